#include "cli/authority.h"

#include <arpa/inet.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <filesystem>

#include "absl/strings/str_join.h"
#include "common/tls/issue.h"
#include "common/util/files.h"
#include "common/util/hash.h"
#include "common/util/sha256.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::cli {
namespace {

constexpr int kAuthorityDays = 3650;

bool IsIpAddress(const std::string& host) {
  in6_addr unused{};
  return inet_pton(AF_INET, host.c_str(), &unused) == 1 ||
         inet_pton(AF_INET6, host.c_str(), &unused) == 1;
}

// A running hub must never see half of a list.
absl::Status WriteAtOnce(const std::string& path, const std::string& bytes) {
  return ReplaceFile(
      path, [&](const ByteSink& sink) { return sink(bytes); }, 0644);
}

}  // namespace

absl::StatusOr<Authority> Authority::Open(const std::string& directory) {
  const std::string cert_path = directory + "/ca.crt";
  const std::string key_path = directory + "/ca.key";
  ASSIGN_OR_RETURN(const std::string cert_pem, ReadFile(cert_path));
  ASSIGN_OR_RETURN(const std::string key_pem, ReadFile(key_path));
  ASSIGN_OR_RETURN(Identity own, ParseIdentity(cert_pem, cert_path, key_pem, key_path));
  Authority authority(directory, std::move(own));
  // An empty list from the start lets a deployment name the file before anything is revoked.
  const bool has_list = Exists(directory + "/ca.crl");
  RETURN_IF_ERROR(has_list ? authority.ReadRevocations() : authority.Revoke({}));
  return authority;
}

absl::StatusOr<Authority> Authority::OpenOrCreate(const std::string& directory) {
  const std::string cert_path = directory + "/ca.crt";
  const std::string key_path = directory + "/ca.key";
  if (Exists(cert_path) || Exists(key_path)) return Open(directory);
  // The name tells one federation's authority from another's in messages.
  ASSIGN_OR_RETURN(const Identity made,
                   MakeIdentity(absl::StrCat("flexaladin CA ", absl::Hex(UniqueNumber() >> 32)),
                                /*analyst=*/false,
                                {{NID_basic_constraints, "critical,CA:TRUE,pathlen:0"},
                                 {NID_key_usage, "critical,keyCertSign,cRLSign"}},
                                kAuthorityDays, nullptr));
  RETURN_IF_ERROR(WriteFile(key_path, ToPem(made.key), 0600, /*exclusive=*/true));
  RETURN_IF_ERROR(WriteFile(cert_path, ToPem(made.certificate), 0644, /*exclusive=*/true));
  return Open(directory);
}

absl::StatusOr<Certificate> Authority::Issue(const Subject& subject, const PublicKey& key,
                                             int days) const {
  if (!SerialsIn(revocations_).empty()) {
    ASSIGN_OR_RETURN(const std::vector<Certificate> earlier, Recorded());
    for (const Certificate& each : earlier) {
      if (HasKey(each, key) && HasRevoked(each)) {
        return Failed("the key of ", Quoted(subject.name), " is that of a revoked certificate; ",
                      "its holder must make a new one, with --request in an empty folder");
      }
    }
  }
  // Without serverAuth, no site can pose as the coordinator.
  const bool serves = subject.role == Role::kCoordinator;
  Extensions extensions = {{NID_basic_constraints, "critical,CA:FALSE"},
                           {NID_key_usage, "critical,digitalSignature"},
                           {NID_ext_key_usage, serves ? "serverAuth,clientAuth" : "clientAuth"}};
  const auto tagged = [](std::string* out, const std::string& host) {
    absl::StrAppend(out, IsIpAddress(host) ? "IP:" : "DNS:", host);
  };
  if (!subject.hosts.empty())
    extensions.emplace_back(NID_subject_alt_name, absl::StrJoin(subject.hosts, ",", tagged));
  ASSIGN_OR_RETURN(Certificate issued, Certify(subject.name, subject.role == Role::kAnalyst, key,
                                               std::move(extensions), days, &own_));
  RETURN_IF_ERROR(Record(issued));
  return issued;
}

absl::Status Authority::Record(const Certificate& certificate) const {
  std::error_code unused;
  std::filesystem::create_directory(directory_ + "/issued", unused);
  const std::string name = Sha256(ToDer(certificate)).substr(0, 16);
  return WriteFile(absl::StrCat(directory_, "/issued/", name, ".crt"), ToPem(certificate), 0644);
}

absl::StatusOr<std::vector<Certificate>> Authority::Recorded() const {
  std::vector<Certificate> certificates;
  std::error_code unused;
  for (const auto& file : std::filesystem::directory_iterator(directory_ + "/issued", unused)) {
    if (file.path().extension() != ".crt") continue;
    ASSIGN_OR_RETURN(certificates.emplace_back(), ReadCertificate(file.path()));
  }
  return certificates;
}

absl::Status Authority::Revoke(const std::vector<Certificate>& certificates) {
  ASSIGN_OR_RETURN(const std::string list, MakeRevocationList(own_, revocations_, certificates));
  RETURN_IF_ERROR(WriteAtOnce(directory_ + "/ca.crl", list));
  return ReadRevocations();
}

absl::Status Authority::ReadRevocations() {
  const std::string path = directory_ + "/ca.crl";
  ASSIGN_OR_RETURN(const std::string list, ReadFile(path));
  ASSIGN_OR_RETURN(const auto signers, ParseCertificates(ToPem(own_.certificate), "ca.crt"));
  ASSIGN_OR_RETURN(revocations_, ParseRevocationLists(list, path, signers));
  return absl::OkStatus();
}

bool Authority::HasRevoked(const Certificate& certificate) const {
  return SerialsIn(revocations_).contains(SerialOf(certificate));
}

absl::Status Authority::PublishRevocations(const std::string& directory) const {
  ASSIGN_OR_RETURN(const std::string list, ReadFile(directory_ + "/ca.crl"));
  return WriteAtOnce(directory + "/ca.crl", list);
}

bool Authority::HasSigned(const Certificate& certificate) const {
  return X509_verify(certificate.get(), own_.key.get()) == 1;
}

bool Authority::Vouches(const Certificate& certificate, const Subject& subject) const {
  X509* const x509 = certificate.get();
  const auto covers = [&](const std::string& host) {
    return (IsIpAddress(host) ? X509_check_ip_asc(x509, host.c_str(), 0)
                              : X509_check_host(x509, host.c_str(), 0,
                                                X509_CHECK_FLAG_NEVER_CHECK_SUBJECT, nullptr)) == 1;
  };
  return HasSigned(certificate) && CheckDates(certificate, "").ok() && !HasRevoked(certificate) &&
         CommonName(X509_get_subject_name(x509)) == subject.name &&
         std::ranges::all_of(subject.hosts, covers);
}

}  // namespace flexaladin::cli
