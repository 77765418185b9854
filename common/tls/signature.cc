#include "common/tls/signature.h"

#include <openssl/err.h>
#include <openssl/x509_vfy.h>

#include <memory>

#include "absl/cleanup/cleanup.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

using SigningContext = std::unique_ptr<EVP_MD_CTX, FreeWith<EVP_MD_CTX_free>>;

// EdDSA hashes for itself.
const EVP_MD* DigestFor(const EVP_PKEY* key) {
  return EVP_PKEY_is_a(key, "ED25519") == 1 || EVP_PKEY_is_a(key, "ED448") == 1 ? nullptr
                                                                                : EVP_sha256();
}

}  // namespace

absl::StatusOr<std::string> SignWith(const PrivateKey& key, const std::string& statement) {
  const SigningContext context(EVP_MD_CTX_new());
  std::string signature(EVP_PKEY_get_size(key.get()), '\0');
  size_t length = signature.size();
  if (EVP_DigestSignInit(context.get(), nullptr, DigestFor(key.get()), nullptr, key.get()) != 1 ||
      EVP_DigestSign(context.get(), Unsigned(signature.data()), &length, Unsigned(statement.data()),
                     statement.size()) != 1) {
    ERR_clear_error();
    return Failed("the key of the certificate cannot sign");
  }
  return signature.substr(0, length);
}

bool HasSigned(const Certificate& certificate, const std::string& statement,
               const std::string& signature) {
  const absl::Cleanup leave_no_errors = [] { ERR_clear_error(); };
  EVP_PKEY* const key = X509_get0_pubkey(certificate.get());
  const SigningContext context(EVP_MD_CTX_new());
  return key != nullptr &&
         EVP_DigestVerifyInit(context.get(), nullptr, DigestFor(key), nullptr, key) == 1 &&
         EVP_DigestVerify(context.get(), Unsigned(signature.data()), signature.size(),
                          Unsigned(statement.data()), statement.size()) == 1;
}

absl::StatusOr<std::vector<Certificate>> ChainFromDer(const std::vector<std::string>& encodings) {
  constexpr size_t kLongestChain = 8;
  const absl::Cleanup leave_no_errors = [] { ERR_clear_error(); };
  if (encodings.empty() || encodings.size() > kLongestChain)
    return Invalid("it comes with ", Counted(encodings.size(), "certificate"));
  std::vector<Certificate> chain;
  for (const std::string& der : encodings) {
    if (chain.emplace_back(FromDer(der)) == nullptr) return Invalid("its certificate is malformed");
  }
  return chain;
}

absl::Status CheckIssuedBy(const std::vector<const Certificate*>& authorities,
                           const std::vector<Certificate>& chain) {
  const std::unique_ptr<X509_STORE, FreeWith<X509_STORE_free>> store(X509_STORE_new());
  for (const Certificate* authority : authorities)
    X509_STORE_add_cert(store.get(), authority->get());
  X509_STORE_set_flags(store.get(), X509_V_FLAG_PARTIAL_CHAIN);
  STACK_OF(X509)* const intermediates = sk_X509_new_null();
  const absl::Cleanup clean_up = [&] {
    sk_X509_free(intermediates);
    ERR_clear_error();
  };
  for (size_t k = 1; k < chain.size(); ++k) sk_X509_push(intermediates, chain[k].get());
  const std::unique_ptr<X509_STORE_CTX, FreeWith<X509_STORE_CTX_free>> check(X509_STORE_CTX_new());
  if (X509_STORE_CTX_init(check.get(), store.get(), chain[0].get(), intermediates) == 1 &&
      X509_verify_cert(check.get()) == 1)
    return absl::OkStatus();
  return Invalid(X509_verify_cert_error_string(X509_STORE_CTX_get_error(check.get())));
}

}  // namespace flexaladin
