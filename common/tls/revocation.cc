#include "common/tls/revocation.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <algorithm>

#include "common/tls/bio.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

std::string SerialUnder(const X509_NAME* issuer, const ASN1_INTEGER* number) {
  const Bio bio = BioForWriting();
  X509_NAME_print_ex(bio.get(), issuer, 0, XN_FLAG_RFC2253);
  BIO_puts(bio.get(), " ");
  i2a_ASN1_INTEGER(bio.get(), number);
  return WrittenTo(bio);
}

std::vector<const X509_REVOKED*> EntriesOf(const RevocationList& list) {
  const STACK_OF(X509_REVOKED)* const stack = X509_CRL_get_REVOKED(list.get());
  std::vector<const X509_REVOKED*> entries(std::max(0, sk_X509_REVOKED_num(stack)));
  for (int k = 0; k < std::ssize(entries); ++k) entries[k] = sk_X509_REVOKED_value(stack, k);
  return entries;
}

}  // namespace

std::string SerialOf(const Certificate& certificate) {
  return SerialUnder(X509_get_issuer_name(certificate.get()),
                     X509_get0_serialNumber(certificate.get()));
}

absl::StatusOr<std::vector<RevocationList>> ParseRevocationLists(
    const std::string& bytes, const std::string& path,
    const std::vector<Certificate>& authorities) {
  std::vector<RevocationList> lists;
  const Bio bio = BioForReading(bytes);
  while (X509_CRL* const next = PEM_read_bio_X509_CRL(bio.get(), nullptr, NoPassword, nullptr))
    lists.emplace_back(next);
  // Any other error is a list that begins and does not parse.
  const bool whole = ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
  if (lists.empty()) lists.emplace_back(d2i_X509_CRL_bio(BioForReading(bytes).get(), nullptr));
  const auto is_signed = [&](const RevocationList& list) {
    return std::ranges::any_of(authorities, [&](const Certificate& authority) {
      return X509_CRL_verify(list.get(), X509_get0_pubkey(authority.get())) == 1;
    });
  };
  const bool parsed = whole && lists[0] != nullptr;
  const bool trusted = parsed && std::ranges::all_of(lists, is_signed);
  ERR_clear_error();
  if (!parsed) return Invalid(path, " is not a revocation list, or is cut short");
  if (!trusted) return Invalid(path, " is not signed by an authority in ca.crt");
  return lists;
}

std::set<std::string> SerialsIn(const std::vector<RevocationList>& lists) {
  std::set<std::string> serials;
  for (const RevocationList& list : lists) {
    for (const X509_REVOKED* entry : EntriesOf(list)) {
      serials.insert(
          SerialUnder(X509_CRL_get_issuer(list.get()), X509_REVOKED_get0_serialNumber(entry)));
    }
  }
  return serials;
}

absl::StatusOr<std::string> MakeRevocationList(const Identity& authority,
                                               const std::vector<RevocationList>& earlier,
                                               const std::vector<Certificate>& certificates) {
  X509* const issuer = authority.certificate.get();
  const RevocationList list(X509_CRL_new());
  const std::unique_ptr<ASN1_TIME, FreeWith<ASN1_TIME_free>> now(X509_gmtime_adj(nullptr, 0));
  // Nobody issues it anew on a schedule, so it holds for as long as the authority does.
  bool ok = X509_CRL_set_version(list.get(), X509_CRL_VERSION_2) == 1 &&
            X509_CRL_set_issuer_name(list.get(), X509_get_subject_name(issuer)) == 1 &&
            X509_CRL_set1_lastUpdate(list.get(), now.get()) == 1 &&
            X509_CRL_set1_nextUpdate(list.get(), X509_get0_notAfter(issuer)) == 1;
  for (const RevocationList& each : earlier) {
    for (const X509_REVOKED* entry : EntriesOf(each))
      ok = ok && X509_CRL_add0_revoked(list.get(), X509_REVOKED_dup(entry)) == 1;
  }
  for (const Certificate& certificate : certificates) {
    X509_REVOKED* const entry = X509_REVOKED_new();
    ok = ok &&
         X509_REVOKED_set_serialNumber(entry, X509_get_serialNumber(certificate.get())) == 1 &&
         X509_REVOKED_set_revocationDate(entry, now.get()) == 1 &&
         X509_CRL_add0_revoked(list.get(), entry) == 1;
  }
  // Entries are never taken out, so their count rises as the list's number must.
  const std::unique_ptr<ASN1_INTEGER, FreeWith<ASN1_INTEGER_free>> number(ASN1_INTEGER_new());
  const Bio pem = BioForWriting();
  ok = ok && ASN1_INTEGER_set_uint64(number.get(), EntriesOf(list).size()) == 1 &&
       X509_CRL_add1_ext_i2d(list.get(), NID_crl_number, number.get(), 0, 0) == 1 &&
       X509_CRL_sort(list.get()) == 1 &&
       X509_CRL_sign(list.get(), authority.key.get(), EVP_sha256()) > 0 &&
       PEM_write_bio_X509_CRL(pem.get(), list.get()) == 1;
  if (!ok) return Failed("OpenSSL could not make a revocation list");
  return WrittenTo(pem);
}

}  // namespace flexaladin
