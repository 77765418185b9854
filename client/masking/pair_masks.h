// The masks of masking.proto, from OpenSSL's X25519, HKDF and ChaCha20.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/masking/fixed_point.h"
#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin::client {

// Fills the bytes from OpenSSL's secure generator.
void FillWithNoise(std::span<char> bytes);

// An X25519 key. Its private half never leaves the process.
class ExchangeKey {
 public:
  static constexpr size_t kBytes = 32;

  // A new one.
  ExchangeKey();
  // Takes a given key, for test vectors.
  explicit ExchangeKey(std::string private_key) : private_key_(std::move(private_key)) {}

  std::string PublicKey() const;
  // Fails if the other key is malformed, or would make the secret a known one.
  absl::StatusOr<std::string> SecretWith(const std::string& public_key) const;

 private:
  std::string private_key_;
};

// What a member signs.
std::string StatementOf(const v1::Welcome& welcome, v1::KeyOffer offer);
// What a mask is bound to, besides the keys and the step.
std::string ContextOf(const v1::Gathering& gathering);
// `stored` is the context of the step that the request builds on. Members that were sent
// different points there have different duals, so their sum must not open now either.
std::string ContextOf(const v1::Setup& setup, v1::RoundRequest request, const std::string& stored);

// One member's secrets with each of its peers.
class PairMasks {
 public:
  using Offers = google::protobuf::RepeatedPtrField<v1::KeyOffer>;

  // The offers are those of the whole group, in its order, and have been verified.
  static absl::StatusOr<PairMasks> Agree(const std::string& site, const ExchangeKey& key,
                                         const v1::Welcome& welcome, const Offers& offers);

  // Adds the member's masks. The caller must never use one step and context for two values.
  void Cover(uint64_t step, const std::string& context, FixedPoint* numbers) const;

 private:
  struct Pair {
    std::string peer;
    std::string secret;
  };

  std::string site_;
  std::string salt_;
  std::vector<Pair> pairs_;
};

}  // namespace flexaladin::client
