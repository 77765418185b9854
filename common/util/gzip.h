#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

struct z_stream_s;

namespace flexaladin {

bool IsGzip(absl::string_view bytes);
// Whether the bytes open as gzip or as zlib's own format does.
bool IsGzipOrZlib(absl::string_view bytes);

// Extends gzip's checksum by more bytes. That of no bytes is 0.
uint32_t Crc32(uint32_t so_far, absl::string_view bytes);

// Undoes either format, piece by piece.
class Inflater {
 public:
  Inflater();
  ~Inflater();

  // Takes some bytes from the front of `input`, and gives at most 64 KiB, which are valid until the
  // next call. It has more to give until it gives nothing and `input` is empty. Fails with
  // kDataLoss if the input is damaged.
  absl::StatusOr<absl::string_view> Next(absl::string_view* input);
  // Whether the input may end here.
  bool whole() const { return whole_; }

 private:
  std::unique_ptr<z_stream_s> stream_;
  std::string buffer_;
  bool whole_ = false;
};

// Decompresses all the bytes at once. Fails with kOutOfRange as soon as the output passes `limit`
// bytes, and with kDataLoss if the input is damaged or cut short.
absl::StatusOr<std::string> Inflate(absl::string_view bytes, size_t limit = SIZE_MAX);

}  // namespace flexaladin
