#pragma once

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "common/net/address.h"
#include "flexaladin/tls.h"

namespace flexaladin {

// One end's TLS files, read and checked.
struct Credentials {
  // In PEM form.
  std::string ca;
  std::string cert;
  std::string key;
  // The certificate's common name.
  std::string name;
};

// If not, the link is plaintext.
bool NamesAnyFile(const TlsFiles& files);

// Whether the files are all named or none is, and whether plaintext is allowed at the address.
absl::Status CheckTlsChoice(const TlsFiles& files, const Address& address, bool insecure);

// Nothing if no file is named. An error names the file, and what is wrong with it.
absl::StatusOr<std::optional<Credentials>> LoadCredentials(const TlsFiles& files);

}  // namespace flexaladin
