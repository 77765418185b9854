#include "common/tls/signing_request.h"

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <array>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "common/tls/bio.h"
#include "common/util/sha256.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

using OwnedRequest = std::unique_ptr<X509_REQ, FreeWith<X509_REQ_free>>;

// gRPC takes RSA and two curves, and those only by name. With any other key every handshake fails.
bool GrpcCanUse(const EVP_PKEY& key) {
  const auto parameter = [&](const char* name) {
    std::array<char, 64> text{};
    EVP_PKEY_get_utf8_string_param(&key, name, text.data(), text.size(), nullptr);
    return std::string(text.data());
  };
  if (EVP_PKEY_get_base_id(&key) != EVP_PKEY_EC) return EVP_PKEY_get_base_id(&key) == EVP_PKEY_RSA;
  const std::string curve = parameter(OSSL_PKEY_PARAM_GROUP_NAME);
  return (curve == "prime256v1" || curve == "secp384r1") &&
         parameter(OSSL_PKEY_PARAM_EC_ENCODING) == OSSL_PKEY_EC_ENCODING_GROUP;
}

}  // namespace

absl::StatusOr<std::string> MakeSigningRequest(const std::string& name, const PrivateKey& key) {
  const OwnedRequest request(X509_REQ_new());
  const Bio pem = BioForWriting();
  if (X509_NAME_add_entry_by_NID(X509_REQ_get_subject_name(request.get()), NID_commonName,
                                 MBSTRING_UTF8, Unsigned(name.c_str()), -1, -1, 0) != 1 ||
      X509_REQ_set_pubkey(request.get(), key.get()) != 1 ||
      X509_REQ_sign(request.get(), key.get(), EVP_sha256()) <= 0 ||
      PEM_write_bio_X509_REQ(pem.get(), request.get()) != 1) {
    return Failed("OpenSSL could not make a request for ", Quoted(name));
  }
  return WrittenTo(pem);
}

absl::StatusOr<SigningRequest> ParseSigningRequest(const std::string& pem,
                                                   const std::string& path) {
  // The bits of security of RSA with 2,048 bits.
  constexpr int kLeastStrength = 112;
  const OwnedRequest request(
      PEM_read_bio_X509_REQ(BioForReading(pem).get(), nullptr, NoPassword, nullptr));
  if (request == nullptr) return Invalid(path, " holds no certificate request in PEM form");
  PublicKey key(X509_REQ_get_pubkey(request.get()));
  if (key == nullptr || X509_REQ_verify(request.get(), key.get()) != 1)
    return Invalid(path, " is not signed by the key that it names; it may have been altered");
  if (EVP_PKEY_get_security_bits(key.get()) < kLeastStrength)
    return Invalid(path, " has a weak key; use P-256, or RSA with at least 2048 bits");
  if (!GrpcCanUse(*key))
    return Invalid(
        path, " has a kind of key that gRPC cannot use; use P-256, or RSA with at least 2048 bits");
  return SigningRequest{CommonName(X509_REQ_get_subject_name(request.get())), std::move(key)};
}

std::string KeyFingerprint(const EVP_PKEY& key) {
  const Bio der = BioForWriting();
  i2d_PUBKEY_bio(der.get(), &key);
  return absl::StrJoin(absl::StrSplit(Sha256(WrittenTo(der)).substr(0, 32), absl::ByLength(4)),
                       "-");
}

}  // namespace flexaladin
