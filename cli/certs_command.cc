#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "absl/strings/match.h"
#include "cli/authority.h"
#include "cli/commands.h"
#include "cli/exit.h"
#include "common/tls/credentials.h"
#include "common/util/files.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

// Not a likely name for a site, since --allow-sites lets it ask for the status.
constexpr char kCoordinatorName[] = "flexaladin coordinator";

struct CertsRequest {
  std::string out;
  std::vector<std::string> hosts;
  std::vector<std::string> sites;
  std::vector<std::string> analysts;
  int days = 825;
  bool renew = false;
};

// `others` are the names being given the other role, and `their_folder` has those that hold it.
absl::Status CheckHolders(const char* flag, const std::vector<std::string>& names,
                          const std::vector<std::string>& others,
                          const std::filesystem::path& their_folder) {
  for (const std::string& name : names) {
    if (const absl::Status valid = CheckSiteName(name); !valid.ok())
      return Invalid(flag, ": ", valid.message());
    if (absl::StrContains(name, '/') || name == "." || name == ".." || name == kCoordinatorName)
      return Invalid(flag, " ", Quoted(name), " cannot have a folder and a certificate of its own");
    if (std::ranges::count(others, name) > 0 || access((their_folder / name).c_str(), F_OK) == 0)
      return Invalid(flag, " ", Quoted(name), ": a site and an analyst cannot share a name");
  }
  return absl::OkStatus();
}

absl::Status CheckRequest(const CertsRequest& request) {
  if (request.hosts.empty() && request.sites.empty() && request.analysts.empty())
    return Invalid("give --host, --site or --analyst");
  if (request.days > 3650) return Invalid("--days is ", request.days, ", but must be at most 3650");
  for (const std::string& host : request.hosts) {
    const bool has_port = std::ranges::count(host, ':') == 1;
    if (has_port || !Address::Parse(Address{host, 1}.ToString(), "").ok()) {
      return Invalid("--host is ", Quoted(host),
                     ", but must be a host name or an IP address, with no port");
    }
  }
  RETURN_IF_ERROR(
      CheckHolders("--site", request.sites, request.analysts, request.out + "/analysts"));
  return CheckHolders("--analyst", request.analysts, request.sites, request.out + "/sites");
}

absl::Status MakePrivateDirectory(const std::filesystem::path& path) {
  std::error_code unused;
  std::filesystem::create_directories(path.parent_path(), unused);
  if (mkdir(path.c_str(), 0700) == 0 || errno == EEXIST) return absl::OkStatus();
  return FileError("create", path.string());
}

bool StillServes(const Authority& authority, const std::string& directory, const std::string& name,
                 const std::vector<std::string>& hosts) {
  const absl::StatusOr<std::optional<Credentials>> held = LoadCredentials({.directory = directory});
  return held.ok() &&
         authority.Vouches(ParseCertificates(held->value().cert, "").value()[0], name, hosts);
}

// Leaves a directory that --tls can name. A key that is there is replaced only with --renew.
absl::Status Provide(const Authority& authority, const CertsRequest& request, Authority::Role role,
                     const std::string& directory, const std::string& name,
                     const std::vector<std::string>& hosts) {
  const std::string key_path = directory + "/tls.key";
  const bool keep = !request.renew && access(key_path.c_str(), F_OK) == 0;
  if (keep && !StillServes(authority, directory, name, hosts)) {
    return Failed("the certificate in ", directory,
                  " has expired, lacks a --host, or is another authority's; ",
                  "--renew replaces it");
  }
  if (!keep) {
    ASSIGN_OR_RETURN(const Identity issued, authority.Issue(role, name, hosts, request.days));
    RETURN_IF_ERROR(MakePrivateDirectory(directory));
    RETURN_IF_ERROR(WriteFile(directory + "/ca.crt", ToPem(authority.certificate()), 0644));
    RETURN_IF_ERROR(WriteFile(directory + "/tls.crt", ToPem(issued.certificate), 0644));
    unlink(key_path.c_str());
    RETURN_IF_ERROR(WriteFile(key_path, ToPem(issued.key), 0600, /*exclusive=*/true));
  }
  return Print(absl::StrCat(keep ? "kept " : "made ", Printable(directory), "\n"));
}

absl::Status MakeCertificates(const CertsRequest& request) {
  RETURN_IF_ERROR(MakePrivateDirectory(request.out + "/ca"));
  ASSIGN_OR_RETURN(const Authority authority, Authority::OpenOrCreate(request.out + "/ca"));
  if (!request.hosts.empty()) {
    // So that `flexaladin status` works on the coordinator's own machine.
    std::vector<std::string> hosts = request.hosts;
    hosts.insert(hosts.end(), {"localhost", "127.0.0.1"});
    RETURN_IF_ERROR(Provide(authority, request, Authority::Role::kCoordinator,
                            request.out + "/coordinator", kCoordinatorName, hosts));
  }
  for (const std::string& site : request.sites) {
    RETURN_IF_ERROR(Provide(authority, request, Authority::Role::kSite,
                            absl::StrCat(request.out, "/sites/", site), site, {}));
  }
  for (const std::string& analyst : request.analysts) {
    RETURN_IF_ERROR(Provide(authority, request, Authority::Role::kAnalyst,
                            absl::StrCat(request.out, "/analysts/", analyst), analyst, {}));
  }
  return absl::OkStatus();
}

}  // namespace

int CertsCommand(const Arguments& arguments) {
  CertsRequest request;
  Flags flags("certs",
              "Makes an authority, and a folder for --tls for the coordinator or hub, each site "
              "and each analyst. Run it again to add one.");
  flags.Add("--out DIR", &request.out, "Gets ca/, coordinator/, sites/NAME/ and analysts/NAME/");
  flags.Require("--out");
  flags.AddList("--host NAME", &request.hosts,
                "The names and addresses by which sites reach the coordinator");
  flags.AddList("--site NAME", &request.sites, "The sites");
  flags.AddList("--analyst NAME", &request.analysts, "Those who may submit to a hub");
  flags.Add("--days N", &request.days, "How long their certificates last");
  flags.Add("--renew", &request.renew, "Replace the named ones if they exist");
  if (const std::optional<int> exit_code = flags.Parse(arguments)) return *exit_code;
  if (const absl::Status valid = CheckRequest(request); !valid.ok()) return UsageError(valid);

  const absl::Status made = MakeCertificates(request);
  return made.ok() ? kExitSuccess : Failure(made);
}

}  // namespace flexaladin
