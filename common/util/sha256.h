#pragma once

#include <openssl/types.h>

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace flexaladin {

// The hash in hexadecimal, as sha256sum prints it.
std::string Sha256(absl::string_view bytes);

// The same for bytes that come in parts.
class Sha256Hasher {
 public:
  Sha256Hasher();

  void Add(absl::string_view bytes);
  // Call this only once.
  std::string Finish();

 private:
  std::unique_ptr<EVP_MD_CTX, void (*)(EVP_MD_CTX*)> context_;
};

// HMAC with that hash, in hexadecimal.
std::string KeyedSha256(absl::string_view key, absl::string_view bytes);

// 256 bits from a secure source, in hexadecimal.
std::string NewSecret();

// The hash of the bytes of some files, one after the other, in little memory.
absl::StatusOr<std::string> Sha256OfFiles(const std::vector<std::string>& paths);

}  // namespace flexaladin
