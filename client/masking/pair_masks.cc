#include "client/masking/pair_masks.h"

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>
#include <openssl/rand.h>

#include <algorithm>
#include <array>
#include <memory>

#include "common/tls/x509.h"
#include "common/util/check.h"
#include "common/util/sha256.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// OpenSSL's calls here fail only for want of memory or of randomness, and then nothing may be sent.
void MustSucceed(int outcome) { FLEXALADIN_CHECK(outcome == 1); }

std::string JoinParts(const std::vector<std::string>& parts) {
  std::string joined;
  for (const std::string& part : parts) {
    for (int byte = 0; byte < 8; ++byte)
      joined += static_cast<char>(uint64_t{part.size()} >> 8 * byte);
    joined += part;
  }
  return joined;
}

PrivateKey ImportExchangeKey(const std::string& bytes) {
  return PrivateKey(
      EVP_PKEY_new_raw_private_key(EVP_PKEY_X25519, nullptr, Unsigned(bytes.data()), bytes.size()));
}

std::string DeriveKey(std::string secret, std::string salt, std::string info) {
  const std::unique_ptr<EVP_KDF, FreeWith<EVP_KDF_free>> hkdf(
      EVP_KDF_fetch(nullptr, OSSL_KDF_NAME_HKDF, nullptr));
  const std::unique_ptr<EVP_KDF_CTX, FreeWith<EVP_KDF_CTX_free>> context(
      EVP_KDF_CTX_new(hkdf.get()));
  std::string digest = OSSL_DIGEST_NAME_SHA2_256;
  const std::array parameters = {
      OSSL_PARAM_construct_utf8_string(OSSL_KDF_PARAM_DIGEST, digest.data(), 0),
      OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_KEY, secret.data(), secret.size()),
      OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_SALT, salt.data(), salt.size()),
      OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_INFO, info.data(), info.size()),
      OSSL_PARAM_construct_end()};
  std::string key(EVP_CIPHER_get_key_length(EVP_chacha20()), '\0');
  MustSucceed(EVP_KDF_derive(context.get(), Unsigned(key.data()), key.size(), parameters.data()));
  return key;
}

class KeyStream {
 public:
  // Each key makes only one stream, so the nonce may be constant.
  explicit KeyStream(const std::string& key) {
    constexpr std::array<unsigned char, 16> kCounterAndNonce{};
    MustSucceed(EVP_EncryptInit_ex(context_.get(), EVP_chacha20(), nullptr, Unsigned(key.data()),
                                   kCounterAndNonce.data()));
  }

  // Valid until the next call.
  absl::string_view Next(size_t size) {
    bytes_.assign(size, '\0');
    int length = static_cast<int>(size);
    unsigned char* const data = Unsigned(bytes_.data());
    MustSucceed(EVP_EncryptUpdate(context_.get(), data, &length, data, length));
    FLEXALADIN_CHECK(length == std::ssize(bytes_));
    return bytes_;
  }

 private:
  std::unique_ptr<EVP_CIPHER_CTX, FreeWith<EVP_CIPHER_CTX_free>> context_{EVP_CIPHER_CTX_new()};
  std::string bytes_;
};

}  // namespace

void FillWithNoise(std::span<char> bytes) {
  MustSucceed(RAND_priv_bytes(Unsigned(bytes.data()), static_cast<int>(bytes.size())));
}

ExchangeKey::ExchangeKey() : private_key_(kBytes, '\0') { FillWithNoise(private_key_); }

std::string ExchangeKey::PublicKey() const {
  std::string key(kBytes, '\0');
  size_t length = key.size();
  MustSucceed(EVP_PKEY_get_raw_public_key(ImportExchangeKey(private_key_).get(),
                                          Unsigned(key.data()), &length));
  return key;
}

absl::StatusOr<std::string> ExchangeKey::SecretWith(const std::string& public_key) const {
  const PrivateKey own = ImportExchangeKey(private_key_);
  const PrivateKey other(EVP_PKEY_new_raw_public_key(
      EVP_PKEY_X25519, nullptr, Unsigned(public_key.data()), public_key.size()));
  const std::unique_ptr<EVP_PKEY_CTX, FreeWith<EVP_PKEY_CTX_free>> context(
      EVP_PKEY_CTX_new(own.get(), nullptr));
  std::string secret(kBytes, '\0');
  size_t length = secret.size();
  // OpenSSL refuses a key of low order, whose secret is all zeros.
  if (other != nullptr && EVP_PKEY_derive_init(context.get()) == 1 &&
      EVP_PKEY_derive_set_peer(context.get(), other.get()) == 1 &&
      EVP_PKEY_derive(context.get(), Unsigned(secret.data()), &length) == 1) {
    return secret;
  }
  ERR_clear_error();
  return Invalid("it is no usable X25519 key");
}

std::string StatementOf(const v1::Welcome& welcome, v1::KeyOffer offer) {
  offer.clear_certificates();
  offer.clear_signature();
  return JoinParts(
      {"flexaladin key 1", Sha256(welcome.SerializeAsString()), offer.SerializeAsString()});
}

std::string ContextOf(const v1::Gathering& gathering) {
  return Sha256(JoinParts({gathering.SerializeAsString()}));
}

std::string ContextOf(const v1::Setup& setup, v1::RoundRequest request, const std::string& stored) {
  request.clear_id();
  request.clear_sent_micros();
  return Sha256(JoinParts({setup.SerializeAsString(), request.SerializeAsString(), stored}));
}

absl::StatusOr<PairMasks> PairMasks::Agree(const std::string& site, const ExchangeKey& key,
                                           const v1::Welcome& welcome, const Offers& offers) {
  PairMasks masks;
  masks.site_ = site;
  std::vector<std::string> statements;
  for (const v1::KeyOffer& offer : offers) {
    statements.push_back(StatementOf(welcome, offer));
    if (offer.site() == site) continue;
    const absl::StatusOr<std::string> secret = key.SecretWith(offer.public_key());
    if (!secret.ok())
      return Invalid("the key of peer ", Quoted(offer.site()), ": ", secret.status().message());
    masks.pairs_.push_back({offer.site(), *secret});
  }
  masks.salt_ = Sha256(JoinParts(statements));
  return masks;
}

void PairMasks::Cover(uint64_t step, const std::string& context, FixedPoint* numbers) const {
  // A block has so few numbers that its mask stays in the processor's cache.
  constexpr Index kBlock = 512;
  for (const auto& [peer, secret] : pairs_) {
    const std::string info = JoinParts({"flexaladin mask 1", std::min(site_, peer),
                                        std::max(site_, peer), absl::StrCat(step), context});
    KeyStream stream(DeriveKey(secret, salt_, info));
    for (Index first = 0; first < numbers->size(); first += kBlock) {
      const absl::string_view mask =
          stream.Next(std::min(kBlock, numbers->size() - first) * numbers->width());
      site_ < peer ? numbers->Add(mask, first) : numbers->Subtract(mask, first);
    }
  }
}

}  // namespace flexaladin::client
