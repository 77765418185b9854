#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "flexaladin/v1/checkpoint.pb.h"
#include "server/rounds/round_summary.h"

namespace flexaladin::server {

// The course of a run in bounded memory: as the rounds grow, neighbours are merged.
class History {
 public:
  static constexpr size_t kMostSpans = 128;

  // Rounds in a row, with the residual after the last.
  struct Span {
    int first_round = 0;
    int last_round = 0;
    std::optional<double> residual;
  };

  // A site's rounds in one span. Being late or offline counts as missing a round.
  enum Kind { kAnswered, kMissed, kRefused, kNotPolled, kKinds };
  using Tally = std::array<uint32_t, kKinds>;

  // Reads a stored history. Gives an empty one if that is impossible.
  static History From(const v1::Course& course);
  // Leaves the course's rows as they are.
  void CopyTo(v1::Course* course) const;

  void Add(const RoundSummary& round);

  const std::vector<Span>& spans() const { return spans_; }
  // For each site's name, a tally for each span.
  const std::map<std::string, std::vector<Tally>>& sites() const { return sites_; }

 private:
  void MergeNeighbours();

  int rounds_per_span_ = 1;
  std::vector<Span> spans_;
  std::map<std::string, std::vector<Tally>> sites_;
};

}  // namespace flexaladin::server
