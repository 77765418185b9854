#include "common/tls/issue.h"

#include <openssl/x509v3.h>

#include "common/util/random.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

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

}  // namespace flexaladin
