#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>

#include "client/program/program.h"

namespace flexaladin::client {

// Runs each workload as its shell command in `commands`, with a local address that only that
// command's processes can reach. `on_event` is called, on any thread, when a program has an event.
std::unique_ptr<ProgramLauncher> MakeShellLauncher(std::string site,
                                                   std::map<std::string, std::string> commands,
                                                   std::function<void()> on_event);

}  // namespace flexaladin::client
