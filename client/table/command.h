#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace flexaladin::client {

// A site's own command, which prints its table.
struct DataCommand {
  std::string line;
  absl::Duration timeout = absl::Hours(1);

  // What the output is called in messages. The line itself may hold a password.
  static constexpr char kSource[] = "the output of --data-command";

  struct Output {
    std::string bytes;
    // Whether it wrote to standard error.
    bool warned = false;
  };

  // All that the command prints, if bash ran it and every part of it succeeded in time. What it
  // says on standard error is an error's private detail, or else a warning in the log.
  absl::StatusOr<Output> Run() const;
};

}  // namespace flexaladin::client
