#pragma once

#include <gtest/gtest.h>

#include <initializer_list>

#include "absl/status/status.h"
#include "absl/strings/match.h"

namespace flexaladin::test {

inline testing::AssertionResult Mentions(absl::string_view text,
                                         std::initializer_list<absl::string_view> parts) {
  for (const absl::string_view part : parts) {
    if (!absl::StrContains(text, part)) {
      return testing::AssertionFailure() << "'" << part << "' is not in: " << text;
    }
  }
  return testing::AssertionSuccess();
}

inline testing::AssertionResult FailsWith(const absl::Status& status,
                                          std::initializer_list<absl::string_view> parts) {
  if (status.ok()) return testing::AssertionFailure() << "it succeeded";
  return Mentions(status.message(), parts);
}

}  // namespace flexaladin::test
