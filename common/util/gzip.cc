#include "common/util/gzip.h"

#include <zlib.h>

#include <algorithm>
#include <new>

#include "absl/strings/match.h"
#include "common/util/status.h"

namespace flexaladin {

bool IsGzip(absl::string_view bytes) { return absl::StartsWith(bytes, "\x1f\x8b"); }

bool IsGzipOrZlib(absl::string_view bytes) {
  // Deflate with the usual window, and a byte that makes the pair a multiple of 31.
  constexpr int kZlibMethod = 0x78;
  return IsGzip(bytes) || (bytes.size() > 2 && bytes[0] == kZlibMethod &&
                           (kZlibMethod * 256 + static_cast<uint8_t>(bytes[1])) % 31 == 0);
}

uint32_t Crc32(uint32_t so_far, absl::string_view bytes) {
  // Given a null pointer, zlib would start again.
  if (bytes.empty()) return so_far;
  return crc32_z(so_far, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

Inflater::Inflater() : stream_(std::make_unique<z_stream>()), buffer_(size_t{1} << 16, '\0') {
  constexpr int kEitherHeader = 32 + MAX_WBITS;
  if (inflateInit2(stream_.get(), kEitherHeader) != Z_OK) throw std::bad_alloc();
}

Inflater::~Inflater() { inflateEnd(stream_.get()); }

absl::StatusOr<absl::string_view> Inflater::Next(absl::string_view* input) {
  if (whole_) {
    // Tapes and block devices pad a file with zeros.
    input->remove_prefix(std::min(input->size(), input->find_first_not_of('\0')));
    if (input->empty()) return absl::string_view();
    inflateReset(stream_.get());  // Another member follows.
  }
  stream_->next_in = reinterpret_cast<Bytef*>(const_cast<char*>(input->data()));
  const auto offered = stream_->avail_in = std::min(buffer_.size(), input->size());
  stream_->next_out = reinterpret_cast<Bytef*>(buffer_.data());
  stream_->avail_out = buffer_.size();
  const int verdict = inflate(stream_.get(), Z_NO_FLUSH);
  const bool wants_input = verdict == Z_BUF_ERROR && offered == 0;
  if (verdict != Z_OK && verdict != Z_STREAM_END && !wants_input)
    return absl::DataLossError("damaged");
  whole_ = verdict == Z_STREAM_END;
  input->remove_prefix(offered - stream_->avail_in);
  return absl::string_view(buffer_.data(), buffer_.size() - stream_->avail_out);
}

absl::StatusOr<std::string> Inflate(absl::string_view bytes, size_t limit) {
  Inflater inflater;
  std::string plain;
  while (true) {
    ASSIGN_OR_RETURN(const absl::string_view piece, inflater.Next(&bytes));
    if (piece.size() > limit - plain.size()) return absl::OutOfRangeError("too large");
    if (piece.empty() && bytes.empty()) break;
    plain.append(piece.data(), piece.size());
  }
  if (!inflater.whole()) return absl::DataLossError("cut short");
  return plain;
}

}  // namespace flexaladin
