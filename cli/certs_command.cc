
#include <filesystem>

#include "absl/strings/match.h"
#include "cli/certs_folder.h"
#include "cli/commands.h"
#include "cli/exit.h"
#include "common/net/address.h"
#include "common/util/files.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::cli {
namespace {

struct CertsRequest {
  CertsFolder::Options folder;
  std::vector<std::string> hosts;
  std::vector<std::string> sites;
  std::vector<std::string> analysts;
  std::vector<std::string> revoke;
  bool request = false;
  std::string sign;

  std::vector<Authority::Subject> Subjects() const {
    using enum Authority::Role;
    std::vector<Authority::Subject> subjects;
    if (!hosts.empty()) subjects.push_back({kCoordinator, kCoordinatorName, hosts});
    for (const std::string& site : sites) subjects.push_back({kSite, site});
    for (const std::string& analyst : analysts) subjects.push_back({kAnalyst, analyst});
    return subjects;
  }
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
    if (std::ranges::count(others, name) > 0 || Exists(their_folder / name))
      return Invalid(flag, " ", Quoted(name), ": a site and an analyst cannot share a name");
  }
  return absl::OkStatus();
}

absl::Status CheckRequest(const CertsRequest& request) {
  const CertsFolder::Options& folder = request.folder;
  if (request.Subjects().empty() && request.revoke.empty())
    return Invalid("give --host, --site, --analyst or --revoke");
  if ((request.request || !request.sign.empty()) &&
      (request.Subjects().size() != 1 || !request.hosts.empty()))
    return Invalid("--request and --sign each take one --site or --analyst, and no --host");
  if (request.request && (!request.sign.empty() || !request.revoke.empty() || folder.renew))
    return Invalid(
        "--sign, --revoke and --renew are the authority's, and do not go with --request");
  if (folder.days > 3650) return Invalid("--days is ", folder.days, ", but must be at most 3650");
  for (const std::string& host : request.hosts) {
    const bool has_port = std::ranges::count(host, ':') == 1;
    if (has_port || !Address::Parse(Address{host, 1}.ToString(), "").ok()) {
      return Invalid("--host is ", Quoted(host),
                     ", but must be a host name or an IP address, with no port");
    }
  }
  RETURN_IF_ERROR(
      CheckHolders("--site", request.sites, request.analysts, folder.out + "/analysts"));
  return CheckHolders("--analyst", request.analysts, request.sites, folder.out + "/sites");
}

absl::Status MakeCertificates(const CertsRequest& request) {
  const std::vector<Authority::Subject> subjects = request.Subjects();
  if (request.request) return MakeKeyAndRequest(request.folder.out, subjects[0].name);
  const bool create = request.revoke.empty() && request.sign.empty();
  ASSIGN_OR_RETURN(CertsFolder folder, CertsFolder::Open(request.folder, create));
  for (const std::string& each : request.revoke) RETURN_IF_ERROR(folder.Revoke(each));
  if (!request.sign.empty()) return folder.Sign(subjects[0], request.sign);
  for (const Authority::Subject& subject : subjects) RETURN_IF_ERROR(folder.Provide(subject));
  return absl::OkStatus();
}

}  // namespace

absl::Status CertsCommand(const Arguments& arguments) {
  CertsRequest request;
  Flags flags("certs",
              "Makes an authority, and a folder for --tls for the coordinator or hub, each site "
              "and each analyst. Run it again to add one.");
  flags.Add("--out DIR", &request.folder.out,
            "Gets ca/, coordinator/, sites/NAME/ and analysts/NAME/");
  flags.Require("--out");
  flags.AddList("--host NAME", &request.hosts,
                "The names and addresses by which sites reach the coordinator");
  flags.AddList("--site NAME", &request.sites, "The sites");
  flags.AddList("--analyst NAME", &request.analysts, "Those who may submit to a hub");
  flags.Add("--days N", &request.folder.days, "How long their certificates last");
  flags.Add("--renew", &request.folder.renew,
            "Replace the named ones if they exist; hosts are only added");
  flags.AddList("--revoke NAME", &request.revoke,
                "End every certificate so far of a site or an analyst, or the one in a file");
  flags.Section("A key that never leaves its holder");
  flags.Add("--request", &request.request,
            "At the holder: put a key and a request for its --site or --analyst in --out");
  flags.Add("--sign FILE", &request.sign,
            "At the authority: certify that request's key for this --site or --analyst");
  RETURN_IF_ERROR(flags.Parse(arguments));
  RETURN_IF_ERROR(AsUsageError(CheckRequest(request)));

  return MakeCertificates(request);
}

}  // namespace flexaladin::cli
