#pragma once

#include <utility>
#include <vector>

#include "common/util/executor.h"

namespace flexaladin::test {

// Holds work until the test runs it.
struct HeldWork final : Executor {
  void Execute(std::function<void()> work, Priority /*priority*/) override {
    held.push_back(std::move(work));
  }

  void RunAll() {
    for (const std::function<void()>& work : std::exchange(held, {})) work();
  }

  std::vector<std::function<void()>> held;
};

}  // namespace flexaladin::test
