#pragma once

#include <any>
#include <deque>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "common/statistic/sums.h"
#include "flexaladin/v1/checkpoint.pb.h"

namespace flexaladin::server {

// The answers that a script's calls have had, in order, with a cursor that follows each replay.
//
// Sums go into the checkpoint. Every other answer stays in memory, because after a restart the
// operators' saved state gives that answer again.
class Journal {
 public:
  void Restore(const v1::CheckpointHeader& header);
  void Save(v1::CheckpointHeader* header) const;
  bool has_sums() const { return !sums_.empty(); }

  // Moves the cursor to the start, for a replay.
  void Rewind();
  // Drops the entries that the replay has not reached.
  void Truncate();
  void Clear();
  void ClearAllButSums() { entries_.clear(); }

  // Gives the totals of the sum at the cursor and moves past it, if that sum's request is this one
  // to the last bit. Totals from a checkpoint that do not suit the query count as missing.
  std::optional<Arrays> NextSum(const v1::SumRequest& request, const SumQuery& query);
  // Puts a sum at the cursor, in place of all later sums, for NextSum to find.
  void RecordSum(const v1::SumRequest& request, const Arrays& totals);

  // Gives the answer at the cursor and moves past it, or null if its key is another. The pointer
  // holds until the entry is dropped.
  template <typename Answer>
  Answer* Next(const std::string& key) {
    if (next_entry_ >= entries_.size() || entries_[next_entry_].key != key) return nullptr;
    Entry& entry = entries_[next_entry_++];
    next_sum_ = entry.sums_so_far;
    return std::any_cast<Answer>(&entry.answer);
  }

  // Puts an answer in place of all entries from `position` on, and moves past it. An earlier
  // position than the cursor's collapses the calls since then into this answer.
  template <typename Answer>
  Answer* Record(size_t position, const std::string& key, Answer answer) {
    entries_.resize(position);
    entries_.push_back({key, std::move(answer), next_sum_});
    next_entry_ = entries_.size();
    return std::any_cast<Answer>(&entries_.back().answer);
  }
  size_t position() const { return next_entry_; }

 private:
  struct Entry {
    std::string key;
    std::any answer;
    size_t sums_so_far = 0;
  };

  std::vector<v1::FinishedSum> sums_;
  std::deque<Entry> entries_;
  size_t next_sum_ = 0;
  size_t next_entry_ = 0;
};

}  // namespace flexaladin::server
