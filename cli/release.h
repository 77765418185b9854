#pragma once

namespace flexaladin {

// The program's version, such as "0.1.0".
const char* ReleaseName();

}  // namespace flexaladin
