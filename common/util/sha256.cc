#include "common/util/sha256.h"

#include <fcntl.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>
#include <unistd.h>

#include <cerrno>

#include "absl/strings/escaping.h"
#include "common/tls/x509.h"
#include "common/util/check.h"
#include "common/util/files.h"

namespace flexaladin {

Sha256Hasher::Sha256Hasher() : context_(EVP_MD_CTX_new(), EVP_MD_CTX_free) {
  const int started = EVP_DigestInit_ex(context_.get(), EVP_sha256(), nullptr);
  FLEXALADIN_CHECK(started == 1);
}

void Sha256Hasher::Add(absl::string_view bytes) {
  EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size());
}

std::string Sha256Hasher::Finish() {
  std::string digest(EVP_MD_get_size(EVP_sha256()), '\0');
  EVP_DigestFinal_ex(context_.get(), Unsigned(digest.data()), nullptr);
  return absl::BytesToHexString(digest);
}

std::string Sha256(absl::string_view bytes) {
  Sha256Hasher hasher;
  hasher.Add(bytes);
  return hasher.Finish();
}

std::string KeyedSha256(absl::string_view key, absl::string_view bytes) {
  std::string digest(EVP_MD_get_size(EVP_sha256()), '\0');
  const unsigned char* const made =
      HMAC(EVP_sha256(), key.data(), static_cast<int>(key.size()), Unsigned(bytes.data()),
           bytes.size(), Unsigned(digest.data()), nullptr);
  FLEXALADIN_CHECK(made != nullptr);
  return absl::BytesToHexString(digest);
}

std::string NewSecret() {
  std::string bytes(32, '\0');
  const int drawn = RAND_priv_bytes(Unsigned(bytes.data()), static_cast<int>(bytes.size()));
  FLEXALADIN_CHECK(drawn == 1);
  return absl::BytesToHexString(bytes);
}

absl::StatusOr<std::string> Sha256OfFiles(const std::vector<std::string>& paths) {
  Sha256Hasher hasher;
  std::string buffer(size_t{1} << 16, '\0');
  for (const std::string& path : paths) {
    const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!file.valid()) return FileError("read", path);
    while (const ssize_t count = read(file.number(), buffer.data(), buffer.size())) {
      if (count < 0 && errno != EINTR) return FileError("read", path);
      if (count > 0) hasher.Add({buffer.data(), static_cast<size_t>(count)});
    }
  }
  return hasher.Finish();
}

}  // namespace flexaladin
