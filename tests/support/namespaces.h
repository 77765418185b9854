// Tests reach into every part of the program, and so name its types without their namespaces. The
// build includes this in each of their files.
#pragma once

namespace flexaladin {
namespace client {}
namespace server {}
namespace simulator {}

namespace test {
using namespace client;
using namespace server;
using namespace simulator;
}  // namespace test
}  // namespace flexaladin
