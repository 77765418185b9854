#include "common/tls/issue.h"

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <array>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "common/tls/bio.h"
#include "common/util/hash.h"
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

PrivateKey MakeKey() { return PrivateKey(EVP_EC_gen("P-256")); }

absl::StatusOr<Certificate> Certify(const std::string& name, bool analyst, const PublicKey& key,
                                    Extensions extensions, int days, const Identity* issuer) {
  Certificate made(X509_new());
  X509* const x509 = made.get();
  X509* const above = issuer != nullptr ? issuer->certificate.get() : x509;
  // An hour's grace for clocks that are behind.
  constexpr int kGraceSeconds = 3600;
  bool ok = key != nullptr && X509_set_version(x509, X509_VERSION_3) == 1 &&
            ASN1_INTEGER_set_uint64(X509_get_serialNumber(x509), UniqueNumber()) == 1 &&
            X509_gmtime_adj(X509_getm_notBefore(x509), -kGraceSeconds) != nullptr &&
            X509_time_adj_ex(X509_getm_notAfter(x509), days, 0, nullptr) != nullptr &&
            X509_NAME_add_entry_by_NID(X509_get_subject_name(x509), NID_commonName, MBSTRING_UTF8,
                                       Unsigned(name.c_str()), -1, -1, 0) == 1 &&
            (!analyst ||
             X509_NAME_add_entry_by_NID(X509_get_subject_name(x509), NID_organizationalUnitName,
                                        MBSTRING_UTF8, Unsigned(kAnalystUnit), -1, -1, 0) == 1) &&
            X509_set_issuer_name(x509, X509_get_subject_name(above)) == 1 &&
            X509_set_pubkey(x509, key.get()) == 1;
  X509V3_CTX context{};
  X509V3_set_ctx(&context, above, x509, nullptr, nullptr, 0);
  extensions.emplace_back(NID_subject_key_identifier, "hash");
  if (issuer != nullptr) extensions.emplace_back(NID_authority_key_identifier, "keyid");
  for (const auto& [kind, value] : extensions) {
    const std::unique_ptr<X509_EXTENSION, FreeWith<X509_EXTENSION_free>> extension(
        X509V3_EXT_conf_nid(nullptr, &context, kind, value.c_str()));
    ok = ok && extension != nullptr && X509_add_ext(x509, extension.get(), -1) == 1;
  }
  if (!ok || X509_sign(x509, (issuer != nullptr ? issuer->key : key).get(), EVP_sha256()) <= 0) {
    return Failed("OpenSSL could not make a certificate for ", Quoted(name));
  }
  return made;
}

absl::StatusOr<Identity> MakeIdentity(const std::string& name, bool analyst, Extensions extensions,
                                      int days, const Identity* issuer) {
  Identity made{.key = MakeKey()};
  ASSIGN_OR_RETURN(made.certificate,
                   Certify(name, analyst, made.key, std::move(extensions), days, issuer));
  return made;
}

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
