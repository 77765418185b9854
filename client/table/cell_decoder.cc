#include "client/table/cell_decoder.h"

#include <optional>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "client/table/iconv_converter.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {

namespace {

constexpr char kWindowsWestern[] = "WINDOWS-1252";
constexpr char kCutLetter[] = "ends in part of a letter, which is dropped";

// The bytes before a last UTF-8 letter that a column's width has cut, if they end so.
std::optional<absl::string_view> BeforeCutLetter(absl::string_view bytes) {
  for (size_t kept = 1; kept <= 3 && kept <= bytes.size(); ++kept) {
    const auto byte = static_cast<unsigned char>(bytes[bytes.size() - kept]);
    if ((byte & 0xc0) == 0x80) continue;
    const size_t length = byte >= 0xf0 ? 4 : (byte >= 0xe0 ? 3 : 2);
    bytes.remove_suffix(kept);
    if (byte < 0xc2 || byte > 0xf4 || kept >= length || !IsUtf8(bytes)) break;
    return bytes;
  }
  return std::nullopt;
}

// Programs declare these when they know no better.
bool IsDefaultEncoding(absl::string_view encoding) {
  return encoding == kWindowsWestern || encoding == "ISO-8859-1" || encoding == "US-ASCII";
}

}  // namespace

CellDecoder::CellDecoder() : western_(std::make_unique<IconvConverter>(kWindowsWestern)) {}

CellDecoder::~CellDecoder() = default;

void CellDecoder::Declare(const std::string& encoding) {
  if (forced_ || encoding.empty()) return;
  encoding_ = absl::AsciiStrToUpper(encoding);
  named_ = std::make_unique<IconvConverter>(encoding_);
  if (!named_->known()) encoding_.clear();
  if (encoding_.empty() || encoding_ == "UTF-8") named_.reset();
}

absl::Status CellDecoder::Force(const std::string& encoding) {
  Declare(encoding);
  forced_ = true;
  return encoding_.empty() ? UnknownEncoding(encoding) : absl::OkStatus();
}

CellDecoder::Decoded CellDecoder::Decode(absl::string_view bytes) {
  if (IsAscii(bytes)) return {std::string(bytes)};
  if (named_) {
    if (forced_ || !IsDefaultEncoding(encoding_) || !IsUtf8(bytes)) return Convert(bytes);
    return {std::string(bytes), absl::StrCat("is read as UTF-8, though the file declares ",
                                             encoding_, "; --encoding decides")};
  }
  if (IsUtf8(bytes)) return {std::string(bytes)};
  // Without a sign of UTF-8, a last byte that looks like a cut letter is more likely a Western
  // letter, as in "café".
  if (const std::optional<absl::string_view> whole = BeforeCutLetter(bytes);
      whole && (!encoding_.empty() || !IsAscii(*whole))) {
    return {std::string(*whole), kCutLetter};
  }
  Decoded decoded{.doubt = "is not UTF-8, so it is read as Windows-1252; --encoding names another"};
  std::string rest(bytes);
  western_->ConvertOrReplace(&rest, /*last=*/true, &decoded.text);
  return decoded;
}

CellDecoder::Decoded CellDecoder::Convert(absl::string_view bytes) {
  Decoded decoded;
  std::string rest(bytes);
  const bool valid = named_->ConvertOrReplace(&rest, /*last=*/false, &decoded.text);
  if (!std::exchange(rest, "").empty()) decoded.doubt = kCutLetter;
  named_->Convert(&rest, /*last=*/true, &decoded.text);
  if (!valid)
    decoded.doubt =
        absl::StrCat("has a byte that is not ", encoding_, "; --encoding names another");
  return decoded;
}

absl::Status UnknownEncoding(const std::string& encoding) {
  return Invalid("--encoding ", Quoted(encoding), " is not known; try UTF-8 or WINDOWS-1250");
}

}  // namespace flexaladin::client
