#include "cli/authority.h"

#include <arpa/inet.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <filesystem>

#include "absl/strings/str_join.h"
#include "common/tls/issue.h"
#include "common/util/files.h"
#include "common/util/random.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

constexpr int kAuthorityDays = 3650;

bool IsIpAddress(const std::string& host) {
  in6_addr unused{};
  return inet_pton(AF_INET, host.c_str(), &unused) == 1 ||
         inet_pton(AF_INET6, host.c_str(), &unused) == 1;
}

}  // namespace

absl::StatusOr<Authority> Authority::OpenOrCreate(const std::string& directory) {
  const std::string cert_path = directory + "/ca.crt";
  const std::string key_path = directory + "/ca.key";
  std::error_code unused;
  if (!std::filesystem::exists(cert_path, unused) && !std::filesystem::exists(key_path, unused)) {
    // Its name tells one federation's authority from another's in messages.
    ASSIGN_OR_RETURN(Identity made,
                     MakeIdentity(absl::StrCat("flexaladin CA ", absl::Hex(UniqueNumber() >> 32)),
                                  /*analyst=*/false,
                                  {{NID_basic_constraints, "critical,CA:TRUE,pathlen:0"},
                                   {NID_key_usage, "critical,keyCertSign,cRLSign"}},
                                  kAuthorityDays, nullptr));
    RETURN_IF_ERROR(WriteFile(key_path, ToPem(made.key), 0600, /*exclusive=*/true));
    RETURN_IF_ERROR(WriteFile(cert_path, ToPem(made.certificate), 0644, /*exclusive=*/true));
    return Authority(std::move(made));
  }
  ASSIGN_OR_RETURN(const std::string cert_pem, ReadFile(cert_path));
  ASSIGN_OR_RETURN(const std::string key_pem, ReadFile(key_path));
  ASSIGN_OR_RETURN(Identity own, ParseIdentity(cert_pem, cert_path, key_pem, key_path));
  return Authority(std::move(own));
}

absl::StatusOr<Identity> Authority::Issue(Role role, const std::string& name,
                                          const std::vector<std::string>& hosts, int days) const {
  // Without serverAuth, no site can pose as the coordinator.
  Extensions extensions = {
      {NID_basic_constraints, "critical,CA:FALSE"},
      {NID_key_usage, "critical,digitalSignature"},
      {NID_ext_key_usage, role == Role::kCoordinator ? "serverAuth,clientAuth" : "clientAuth"}};
  const auto tagged = [](std::string* out, const std::string& host) {
    absl::StrAppend(out, IsIpAddress(host) ? "IP:" : "DNS:", host);
  };
  if (!hosts.empty())
    extensions.emplace_back(NID_subject_alt_name, absl::StrJoin(hosts, ",", tagged));
  return MakeIdentity(name, role == Role::kAnalyst, std::move(extensions), days, &own_);
}

bool Authority::Vouches(const Certificate& certificate, const std::string& name,
                        const std::vector<std::string>& hosts) const {
  X509* const x509 = certificate.get();
  const auto covers = [&](const std::string& host) {
    return (IsIpAddress(host) ? X509_check_ip_asc(x509, host.c_str(), 0)
                              : X509_check_host(x509, host.c_str(), 0,
                                                X509_CHECK_FLAG_NEVER_CHECK_SUBJECT, nullptr)) == 1;
  };
  return X509_verify(x509, own_.key.get()) == 1 && CheckDates(certificate, "").ok() &&
         CommonName(X509_get_subject_name(x509)) == name && std::ranges::all_of(hosts, covers);
}

}  // namespace flexaladin
