#include "common/tls/x509.h"

#include <arpa/inet.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <array>

#include "common/tls/bio.h"
#include "common/util/files.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

absl::Time TimeOf(const ASN1_TIME* time) {
  tm parts{};
  ASN1_TIME_to_tm(time, &parts);
  return absl::FromTM(parts, absl::UTCTimeZone());
}

std::string DateOf(const ASN1_TIME* time) {
  return absl::FormatTime("%Y-%m-%d %H:%M UTC", TimeOf(time), absl::UTCTimeZone());
}

}  // namespace

absl::StatusOr<std::vector<Certificate>> ParseCertificates(const std::string& pem,
                                                           const std::string& path) {
  const Bio bio = BioForReading(pem);
  std::vector<Certificate> certificates;
  while (X509* const next = PEM_read_bio_X509(bio.get(), nullptr, NoPassword, nullptr))
    certificates.emplace_back(next);
  ERR_clear_error();
  if (certificates.empty()) return Invalid(path, " holds no certificate in PEM form");
  return certificates;
}

absl::StatusOr<Certificate> ReadCertificate(const std::string& path) {
  ASSIGN_OR_RETURN(const std::string pem, ReadFile(path));
  ASSIGN_OR_RETURN(std::vector<Certificate> chain, ParseCertificates(pem, path));
  return std::move(chain[0]);
}

absl::StatusOr<PrivateKey> ParsePrivateKey(const std::string& pem, const std::string& path) {
  PrivateKey key(PEM_read_bio_PrivateKey(BioForReading(pem).get(), nullptr, NoPassword, nullptr));
  ERR_clear_error();
  if (key == nullptr) return Invalid(path, " holds no private key in PEM form without a password");
  return key;
}

absl::StatusOr<Identity> ParseIdentity(const std::string& cert_pem, const std::string& cert_path,
                                       const std::string& key_pem, const std::string& key_path) {
  ASSIGN_OR_RETURN(std::vector<Certificate> chain, ParseCertificates(cert_pem, cert_path));
  ASSIGN_OR_RETURN(PrivateKey key, ParsePrivateKey(key_pem, key_path));
  if (X509_check_private_key(chain[0].get(), key.get()) != 1) {
    return Invalid(key_path, " is not the key of the certificate ", cert_path);
  }
  RETURN_IF_ERROR(CheckDates(chain[0], cert_path));
  return Identity{std::move(chain[0]), std::move(key)};
}

std::string ToPem(const Certificate& certificate) {
  const Bio bio = BioForWriting();
  PEM_write_bio_X509(bio.get(), certificate.get());
  return WrittenTo(bio);
}

std::string ToPem(const PrivateKey& key) {
  const Bio bio = BioForWriting();
  PEM_write_bio_PrivateKey(bio.get(), key.get(), nullptr, nullptr, 0, nullptr, nullptr);
  return WrittenTo(bio);
}

std::string ToDer(const Certificate& certificate) {
  const Bio bio = BioForWriting();
  i2d_X509_bio(bio.get(), certificate.get());
  return WrittenTo(bio);
}

Certificate FromDer(const std::string& der) {
  const unsigned char* next = Unsigned(der.data());
  return Certificate(d2i_X509(nullptr, &next, std::ssize(der)));
}

std::string CommonName(const X509_NAME* name) {
  const int index = X509_NAME_get_index_by_NID(name, NID_commonName, -1);
  if (index < 0) return "";
  unsigned char* utf8 = nullptr;
  const int size =
      ASN1_STRING_to_UTF8(&utf8, X509_NAME_ENTRY_get_data(X509_NAME_get_entry(name, index)));
  if (size < 0) return "";
  std::string text(utf8, utf8 + size);
  OPENSSL_free(utf8);
  return text;
}

std::vector<std::string> HostsIn(const X509& certificate) {
  const std::unique_ptr<GENERAL_NAMES, FreeWith<GENERAL_NAMES_free>> names(
      static_cast<GENERAL_NAMES*>(
          X509_get_ext_d2i(&certificate, NID_subject_alt_name, nullptr, nullptr)));
  std::vector<std::string> hosts;
  for (int k = 0; k < sk_GENERAL_NAME_num(names.get()); ++k) {
    int type = 0;
    const auto* const value = static_cast<const ASN1_STRING*>(
        GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(names.get(), k), &type));
    if (type != GEN_DNS && type != GEN_IPADD) continue;
    const unsigned char* const bytes = ASN1_STRING_get0_data(value);
    const int size = ASN1_STRING_length(value);
    std::array<char, INET6_ADDRSTRLEN> text{};
    if (type == GEN_DNS) {
      hosts.emplace_back(bytes, bytes + size);
    } else if (size == 4 || size == 16) {
      hosts.emplace_back(
          inet_ntop(size == 4 ? AF_INET : AF_INET6, bytes, text.data(), text.size()));
    }
  }
  return hosts;
}

bool HasKey(const Certificate& certificate, const PublicKey& key) {
  return EVP_PKEY_eq(X509_get0_pubkey(certificate.get()), key.get()) == 1;
}

absl::Time EndOf(const Certificate& certificate) {
  return TimeOf(X509_get0_notAfter(certificate.get()));
}

bool HasAnalystUnit(const Certificate& certificate) {
  const X509_NAME* const subject = X509_get_subject_name(certificate.get());
  for (int at = -1;
       (at = X509_NAME_get_index_by_NID(subject, NID_organizationalUnitName, at)) >= 0;) {
    const ASN1_STRING* const unit = X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, at));
    const absl::string_view text(reinterpret_cast<const char*>(ASN1_STRING_get0_data(unit)),
                                 ASN1_STRING_length(unit));
    if (text == kAnalystUnit) return true;
  }
  return false;
}

bool IsForSite(const Certificate& certificate, const std::string& site) {
  constexpr int kExactly = X509_CHECK_FLAG_NEVER_CHECK_SUBJECT | X509_CHECK_FLAG_NO_WILDCARDS;
  return !HasAnalystUnit(certificate) &&
         (CommonName(X509_get_subject_name(certificate.get())) == site ||
          X509_check_host(certificate.get(), site.data(), site.size(), kExactly, nullptr) == 1);
}

absl::Status CheckDates(const Certificate& certificate, const std::string& path) {
  const ASN1_TIME* const start = X509_get0_notBefore(certificate.get());
  const ASN1_TIME* const end = X509_get0_notAfter(certificate.get());
  if (X509_cmp_current_time(end) < 0) {
    return Failed("the certificate ", path, " expired at ", DateOf(end), "; have a new one issued");
  }
  if (X509_cmp_current_time(start) > 0) {
    return Failed("the certificate ", path, " is not valid before ", DateOf(start),
                  "; check this machine's clock");
  }
  return absl::OkStatus();
}

}  // namespace flexaladin
