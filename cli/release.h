#pragma once

namespace flexaladin::cli {

// The program's version, such as "0.1.0".
const char* ReleaseName();

}  // namespace flexaladin::cli
