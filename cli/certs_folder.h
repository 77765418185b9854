#pragma once

#include <string>

#include "cli/authority.h"

namespace flexaladin::cli {

// The coordinator's own name must be unlikely for a site, since --allow-sites lets it ask for the
// status.
inline constexpr char kCoordinatorName[] = "flexaladin coordinator";

// The --out of `flexaladin certs`: an authority, and beside it a folder for each holder, which
// --tls can name. Each action prints what it did.
class CertsFolder {
 public:
  struct Options {
    std::string out;
    int days = 825;
    // Whether a certificate that is there may be replaced.
    bool renew = false;
  };
  using Subject = Authority::Subject;

  // With `create`, a folder without an authority gets a new one.
  static absl::StatusOr<CertsFolder> Open(Options options, bool create);

  // Sees that the holder has a certificate. It makes the key too, unless the holder once sent a
  // request. A coordinator keeps the hosts that it had.
  absl::Status Provide(Subject subject) const;
  // Issues a certificate for the key in the holder's own request.
  absl::Status Sign(const Subject& subject, const std::string& request_path) const;
  // Every certificate issued so far under a name, or else the one in a file.
  absl::Status Revoke(const std::string& name_or_file);

 private:
  CertsFolder(Options options, Authority authority)
      : options_(std::move(options)), authority_(std::move(authority)) {}

  std::string FolderOf(const Subject& subject) const;
  // The holder's certificate, or null. One of this authority's is recorded.
  absl::StatusOr<Certificate> Held(const Subject& subject) const;
  absl::Status Keep(const Subject& subject, const Certificate& held) const;
  // Writes the certificates, and removes the key that was there.
  absl::Status Install(const Subject& subject, const PublicKey& key) const;
  absl::StatusOr<std::vector<Certificate>> Find(const std::string& name_or_file) const;

  Options options_;
  Authority authority_;
};

// At a site or an analyst: leaves tls.key and tls.csr in the folder. A key that is there is kept.
absl::Status MakeKeyAndRequest(const std::string& folder, const std::string& name);

}  // namespace flexaladin::cli
