#pragma once

#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "common/tls/x509.h"
#include "flexaladin/v1/standing.pb.h"

namespace flexaladin::client {

// The certificate, with any intermediates, and the key are in PEM form.
absl::StatusOr<v1::StudySignature> SignStudy(const v1::Study& study,
                                             const std::string& certificates,
                                             const std::string& key);

// A site's own choice of the analysts whose signatures it believes.
class TrustedAnalysts {
 public:
  // Analysts' own certificates, and authorities. An analyst whose own is here can use no other. If
  // `required`, every job must be signed.
  TrustedAnalysts(std::vector<Certificate> trusted, bool required)
      : trusted_(std::move(trusted)), required_(required) {}

  // Whether the analyst that the proposal names has signed its study. It fails if the signature is
  // false, or is required and cannot be believed.
  absl::StatusOr<bool> Check(const v1::Proposal& proposal) const;

 private:
  absl::Status CheckChain(const std::string& analyst, const std::vector<Certificate>& chain) const;

  std::vector<Certificate> trusted_;
  bool required_;
};

}  // namespace flexaladin::client
