#pragma once

#include "cli/flags.h"
#include "flexaladin/tls.h"

namespace flexaladin {

void AddTlsFlags(Flags* flags, TlsFiles* files, bool* insecure);

}  // namespace flexaladin
