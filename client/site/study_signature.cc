#include "client/site/study_signature.h"

#include <algorithm>

#include "common/tls/signature.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

std::string StatementOfStudy(const v1::Study& study) {
  return "flexaladin study 1\n" + study.SerializeAsString();
}

bool HasName(const Certificate& certificate, const std::string& name) {
  return CommonName(X509_get_subject_name(certificate.get())) == name ||
         std::ranges::count(HostsIn(*certificate), name) > 0;
}

}  // namespace

absl::StatusOr<v1::StudySignature> SignStudy(const v1::Study& study,
                                             const std::string& certificates,
                                             const std::string& key) {
  ASSIGN_OR_RETURN(const std::vector<Certificate> chain,
                   ParseCertificates(certificates, "the analyst's certificate"));
  ASSIGN_OR_RETURN(const PrivateKey parsed, ParsePrivateKey(key, "the analyst's key"));
  v1::StudySignature signature;
  for (const Certificate& certificate : chain) signature.add_certificates(ToDer(certificate));
  ASSIGN_OR_RETURN(*signature.mutable_signature(), SignWith(parsed, StatementOfStudy(study)));
  return signature;
}

absl::StatusOr<bool> TrustedAnalysts::Check(const v1::Proposal& proposal) const {
  const v1::StudySignature& signature = proposal.signature();
  absl::Status believed = Failed("it is not signed, as by an earlier release or without --tls");
  if (proposal.has_signature()) {
    const auto chain =
        ChainFromDer({signature.certificates().begin(), signature.certificates().end()});
    if (!chain.ok() ||
        !HasSigned(chain->front(), StatementOfStudy(proposal.study()), signature.signature()))
      return Failed(
          "the study's signature is false, so it is not the one that its analyst submitted");
    believed = CheckChain(proposal.analyst(), *chain);
  }
  if (believed.ok() || !required_) return believed.ok();
  return Failed("the site's --analyst-certs does not vouch for ", Quoted(proposal.analyst()), ": ",
                believed.message());
}

absl::Status TrustedAnalysts::CheckChain(const std::string& analyst,
                                         const std::vector<Certificate>& chain) const {
  if (!HasName(chain[0], analyst)) return Failed("the signer's certificate has another name");
  std::vector<const Certificate*> authorities;
  bool pinned = false;
  for (const Certificate& trusted : trusted_) {
    if (X509_cmp(trusted.get(), chain[0].get()) == 0) return CheckDates(trusted, "of that analyst");
    pinned |= HasName(trusted, analyst);
    // A self-made certificate often claims to be an authority, but one analyst may not name
    // another.
    if (!HasAnalystUnit(trusted)) authorities.push_back(&trusted);
  }
  return pinned ? Failed("the site holds another certificate for that name")
                : CheckIssuedBy(authorities, chain);
}

}  // namespace flexaladin::client
