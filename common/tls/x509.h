#pragma once

// OpenSSL's certificates and keys, with ownership.

#include <openssl/x509.h>

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace flexaladin {

template <auto kFree>
struct FreeWith {
  void operator()(auto* pointer) const { kFree(pointer); }
};
using Certificate = std::unique_ptr<X509, FreeWith<X509_free>>;
using PrivateKey = std::unique_ptr<EVP_PKEY, FreeWith<EVP_PKEY_free>>;
// OpenSSL has one type for both, so a private key can stand for its public half.
using PublicKey = PrivateKey;

// Bytes, as OpenSSL takes them.
inline unsigned char* Unsigned(char* bytes) { return reinterpret_cast<unsigned char*>(bytes); }
inline const unsigned char* Unsigned(const char* bytes) {
  return reinterpret_cast<const unsigned char*>(bytes);
}

struct Identity {
  Certificate certificate;
  PrivateKey key;
};

// Parses at least one certificate in PEM form. An error calls the text `path`.
absl::StatusOr<std::vector<Certificate>> ParseCertificates(const std::string& pem,
                                                           const std::string& path);
// The first certificate in a file.
absl::StatusOr<Certificate> ReadCertificate(const std::string& path);
absl::StatusOr<PrivateKey> ParsePrivateKey(const std::string& pem, const std::string& path);
// The first certificate of a chain, if it is in date and the key is its own.
absl::StatusOr<Identity> ParseIdentity(const std::string& cert_pem, const std::string& cert_path,
                                       const std::string& key_pem, const std::string& key_path);

std::string ToPem(const Certificate& certificate);
std::string ToPem(const PrivateKey& key);
std::string ToDer(const Certificate& certificate);
// The certificate, or null if it is malformed.
Certificate FromDer(const std::string& der);

// The common name; empty if there is none.
std::string CommonName(const X509_NAME* name);
// The host names and addresses among its alternative names.
std::vector<std::string> HostsIn(const X509& certificate);
bool HasKey(const Certificate& certificate, const PublicKey& key);
absl::Time EndOf(const Certificate& certificate);

// The organisational unit that marks an analyst's certificate.
inline constexpr char kAnalystUnit[] = "flexaladin analyst";
bool HasAnalystUnit(const Certificate& certificate);
// Whether it has that common or alternative name, and is no analyst's.
bool IsForSite(const Certificate& certificate, const std::string& site);

// Fails if the certificate has expired, or is not valid yet.
absl::Status CheckDates(const Certificate& certificate, const std::string& path);

}  // namespace flexaladin
