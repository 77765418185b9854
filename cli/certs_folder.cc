#include "cli/certs_folder.h"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <utility>

#include "absl/strings/str_join.h"
#include "common/tls/expiry.h"
#include "common/tls/issue.h"
#include "common/util/files.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::cli {
namespace {

using Role = Authority::Role;

absl::Status MakePrivateDirectory(const std::filesystem::path& path) {
  std::error_code unused;
  std::filesystem::create_directories((path / "").parent_path().parent_path(), unused);
  if (mkdir(path.c_str(), 0700) == 0 || errno == EEXIST) return absl::OkStatus();
  return FileError("create", path.string());
}

absl::StatusOr<PrivateKey> ReadKey(const std::string& path) {
  ASSIGN_OR_RETURN(const std::string pem, ReadFile(path));
  return ParsePrivateKey(pem, path);
}

// The old names, or sites that use them would be locked out; and those of loopback, so that
// `flexaladin status` works on the coordinator's own machine.
std::vector<std::string> AllHosts(const std::vector<std::string>& asked, const Certificate& held) {
  const std::vector<std::string> loopback = {"localhost", "127.0.0.1", "::1"};
  std::vector<std::string> hosts;
  for (const auto& some : {asked, held ? HostsIn(*held) : asked, loopback}) {
    for (const std::string& host : some) {
      if (std::ranges::count(hosts, host) == 0) hosts.push_back(host);
    }
  }
  return hosts;
}

}  // namespace

absl::StatusOr<CertsFolder> CertsFolder::Open(Options options, bool create) {
  const std::string directory = options.out + "/ca";
  if (!create && !Exists(directory))
    return Failed("--out ", options.out,
                  " holds no authority; 'flexaladin certs --host' makes one");
  RETURN_IF_ERROR(MakePrivateDirectory(directory));
  ASSIGN_OR_RETURN(Authority authority,
                   create ? Authority::OpenOrCreate(directory) : Authority::Open(directory));
  Expiry{"the authority " + directory + "/ca.crt", EndOf(authority.certificate())}.WarnIfNear();
  return CertsFolder(std::move(options), std::move(authority));
}

std::string CertsFolder::FolderOf(const Subject& subject) const {
  if (subject.role == Role::kCoordinator) return options_.out + "/coordinator";
  return absl::StrCat(options_.out, subject.role == Role::kSite ? "/sites/" : "/analysts/",
                      subject.name);
}

absl::StatusOr<Certificate> CertsFolder::Held(const Subject& subject) const {
  absl::StatusOr<Certificate> held = ReadCertificate(FolderOf(subject) + "/tls.crt");
  if (!held.ok()) return Certificate();
  if (authority_.HasSigned(*held)) RETURN_IF_ERROR(authority_.Record(*held));
  return held;
}

absl::Status CertsFolder::Provide(Subject subject) const {
  const std::string folder = FolderOf(subject);
  const bool has_own_key = Exists(folder + "/tls.csr");
  ASSIGN_OR_RETURN(const Certificate held, Held(subject));
  if (!options_.renew && (has_own_key || Exists(folder + "/tls.key"))) return Keep(subject, held);
  if (has_own_key) return Sign(subject, folder + "/tls.csr");
  if (subject.role == Role::kCoordinator) subject.hosts = AllHosts(subject.hosts, held);
  const PrivateKey key = MakeKey();
  RETURN_IF_ERROR(Install(subject, key));
  RETURN_IF_ERROR(WriteFile(folder + "/tls.key", ToPem(key), 0600, /*exclusive=*/true));
  return Print(absl::StrCat("made ", Printable(folder), subject.hosts.empty() ? "" : " for ",
                            Printable(absl::StrJoin(subject.hosts, ", ")), "\n"));
}

absl::Status CertsFolder::Keep(const Subject& subject, const Certificate& held) const {
  const std::string folder = FolderOf(subject);
  const absl::StatusOr<PrivateKey> key = ReadKey(folder + "/tls.key");
  if (!held || !authority_.Vouches(held, subject) ||
      !(key.ok() ? HasKey(held, *key) : Exists(folder + "/tls.csr"))) {
    return Failed("the certificate in ", folder,
                  " has expired, is revoked, lacks a --host, or is another authority's; ",
                  "--renew replaces it");
  }
  if (subject.role == Role::kCoordinator && !Exists(folder + "/ca.crl"))
    RETURN_IF_ERROR(authority_.PublishRevocations(folder));
  Expiry{"the certificate in " + folder, EndOf(held)}.WarnIfNear();
  return Print(absl::StrCat("kept ", Printable(folder), "\n"));
}

absl::Status CertsFolder::Install(const Subject& subject, const PublicKey& key) const {
  const std::string folder = FolderOf(subject);
  ASSIGN_OR_RETURN(const Certificate issued, authority_.Issue(subject, key, options_.days));
  RETURN_IF_ERROR(MakePrivateDirectory(folder));
  RETURN_IF_ERROR(WriteFile(folder + "/ca.crt", ToPem(authority_.certificate()), 0644));
  RETURN_IF_ERROR(WriteFile(folder + "/tls.crt", ToPem(issued), 0644));
  unlink((folder + "/tls.key").c_str());
  return subject.role == Role::kCoordinator ? authority_.PublishRevocations(folder)
                                            : absl::OkStatus();
}

absl::Status CertsFolder::Sign(const Subject& subject, const std::string& request_path) const {
  const std::string folder = FolderOf(subject);
  ASSIGN_OR_RETURN(const std::string pem, ReadFile(request_path));
  ASSIGN_OR_RETURN(const SigningRequest request, ParseSigningRequest(pem, request_path));
  if (request.name != subject.name) {
    return Invalid(request_path, " asks for the name ", Quoted(request.name), ", and not ",
                   Quoted(subject.name));
  }
  ASSIGN_OR_RETURN(const Certificate held, Held(subject));
  if (const absl::StatusOr<PrivateKey> key = ReadKey(folder + "/tls.key");
      key.ok() && EVP_PKEY_eq(key->get(), request.key.get()) == 1) {
    return Failed("the request's own key is in ", folder, "; it belongs with its holder alone");
  }
  if (held && !options_.renew && !HasKey(held, request.key) && !authority_.HasRevoked(held)) {
    return Failed(folder, " has a certificate for another key; --revoke ends that one, or with ",
                  "--renew both are valid");
  }
  RETURN_IF_ERROR(Install(subject, request.key));
  RETURN_IF_ERROR(WriteFile(folder + "/tls.csr", pem, 0644));
  return Print(absl::StrCat("signed the key ", KeyFingerprint(*request.key),
                            "; send back tls.crt and ca.crt from ", Printable(folder), "\n"));
}

absl::StatusOr<std::vector<Certificate>> CertsFolder::Find(const std::string& name_or_file) const {
  // An authority from an earlier release has no record of what is in these folders.
  for (const Role role : {Role::kSite, Role::kAnalyst})
    RETURN_IF_ERROR(Held({role, name_or_file}).status());
  ASSIGN_OR_RETURN(std::vector<Certificate> found, authority_.Recorded());
  std::erase_if(found, [&](const Certificate& each) {
    return CommonName(X509_get_subject_name(each.get())) != name_or_file;
  });
  if (!found.empty()) return found;
  if (!Exists(name_or_file)) {
    return Failed("--revoke ", Quoted(name_or_file), " is no file, and ", options_.out,
                  " has no certificate under that name");
  }
  ASSIGN_OR_RETURN(found.emplace_back(), ReadCertificate(name_or_file));
  if (!authority_.HasSigned(found[0]) ||
      X509_cmp(found[0].get(), authority_.certificate().get()) == 0)
    return Failed(name_or_file, " was not issued by the authority in ", options_.out);
  RETURN_IF_ERROR(authority_.Record(found[0]));
  return found;
}

absl::Status CertsFolder::Revoke(const std::string& name_or_file) {
  ASSIGN_OR_RETURN(std::vector<Certificate> found, Find(name_or_file));
  const std::string name = CommonName(X509_get_subject_name(found[0].get()));
  if (name == kCoordinatorName) {
    return Failed("sites do not read the list, so the coordinator's certificate cannot be ",
                  "revoked; if its key is lost, make a new authority");
  }
  const size_t count = found.size();
  std::erase_if(found, [&](const Certificate& each) { return authority_.HasRevoked(each); });
  if (!found.empty()) RETURN_IF_ERROR(authority_.Revoke(found));
  const std::string coordinator = FolderOf({Role::kCoordinator});
  if (Exists(coordinator)) RETURN_IF_ERROR(authority_.PublishRevocations(coordinator));
  return Print(absl::StrCat(
      "revoked ", Counted(count, "certificate"), " of ", Quoted(name), "; that takes effect once ",
      Printable(options_.out), "/ca/ca.crl is in the coordinator's --tls folder",
      Exists(coordinator) ? ", as it now is in " + Printable(coordinator) : "", "\n"));
}

absl::Status MakeKeyAndRequest(const std::string& folder, const std::string& name) {
  const std::string key_path = folder + "/tls.key";
  const bool keep = Exists(key_path);
  RETURN_IF_ERROR(MakePrivateDirectory(folder));
  ASSIGN_OR_RETURN(const PrivateKey key, keep ? ReadKey(key_path) : MakeKey());
  ASSIGN_OR_RETURN(const std::string request, MakeSigningRequest(name, key));
  if (!keep) RETURN_IF_ERROR(WriteFile(key_path, ToPem(key), 0600, /*exclusive=*/true));
  RETURN_IF_ERROR(WriteFile(folder + "/tls.csr", request, 0644));
  return Print(absl::StrCat(keep ? "kept" : "made", " the key ", KeyFingerprint(*key), "; send ",
                            Printable(folder), "/tls.csr to the authority's operator, and put the ",
                            "tls.crt and ca.crt that come back beside it\n"));
}

}  // namespace flexaladin::cli
