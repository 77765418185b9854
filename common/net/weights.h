// Weights as the bytes of training.proto, which is also how they are held in memory.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <bit>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "common/net/protocol.h"
#include "common/util/status.h"
#include "flexaladin/v1/training.pb.h"

namespace flexaladin {

static_assert(std::endian::native == std::endian::little);

// Weights never change, so messages on their way and checkpoints share them instead of copying.
using Weights = std::shared_ptr<const std::string>;

inline Weights MakeWeights(std::string bytes) {
  return std::make_shared<const std::string>(std::move(bytes));
}

inline size_t VectorBytes(const v1::TrainingSetup& setup) {
  return sizeof(float) * (setup.trained() + setup.averaged());
}

// The bytes must start a whole number of floats into a std::string, which aligns them.
inline Eigen::Map<const Eigen::VectorXf> AsFloats(absl::string_view bytes) {
  return {reinterpret_cast<const float*>(bytes.data()),
          static_cast<Eigen::Index>(bytes.size() / sizeof(float))};
}
inline Eigen::Map<Eigen::VectorXf> AsFloats(std::string* bytes) {
  return {reinterpret_cast<float*>(bytes->data()),
          static_cast<Eigen::Index>(bytes->size() / sizeof(float))};
}

// Cuts the numbers of an AgentMessage or a CoordinatorMessage into pieces, one at a time.
template <typename Message>
class Transfer {
 public:
  Transfer(Message message, std::vector<Weights> numbers)
      : message_(std::move(message)), numbers_(std::move(numbers)) {
    for (const Weights& each : numbers_) total_ += each->size();
  }

  // A piece, or at last the message itself.
  Message Next() {
    std::string bytes;
    while (part_ < numbers_.size() && bytes.size() < kPieceBytes) {
      const size_t count = std::min(kPieceBytes - bytes.size(), numbers_[part_]->size() - offset_);
      bytes.append(*numbers_[part_], offset_, count);
      offset_ += count;
      if (offset_ < numbers_[part_]->size()) continue;
      numbers_[part_++].reset();
      offset_ = 0;
    }
    Message next;
    if (part_ < numbers_.size()) {
      next.mutable_piece()->set_total(total_);
    } else {
      next = std::move(message_);
    }
    next.set_numbers(std::move(bytes));
    return next;
  }

 private:
  Message message_;
  std::vector<Weights> numbers_;
  size_t total_ = 0;
  size_t part_ = 0;
  size_t offset_ = 0;
};

// Puts the pieces from one stream together.
class Pieces {
 public:
  // Fails, and forgets the pieces so far, if they pass their total, or that passes `limit`.
  absl::Status Add(const v1::Piece& piece, const std::string& numbers, size_t limit) {
    if (piece.total() > limit || so_far_.size() + numbers.size() > piece.total()) {
      Take("");
      return Invalid("the pieces of a message pass their total, or the limit of ", limit, " bytes");
    }
    so_far_.reserve(piece.total());
    so_far_ += numbers;
    return absl::OkStatus();
  }

  // All the numbers, given those of the message that they belong to.
  std::string Take(std::string last) {
    if (so_far_.empty()) return last;
    std::string whole;
    whole.swap(so_far_);
    whole += last;
    return whole;
  }

 private:
  std::string so_far_;
};

}  // namespace flexaladin
