#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/time/time.h"

namespace flexaladin::server {

// What a site did in one round.
enum class Attendance {
  kAnswered,
  kMissed,   // Polled, and silent.
  kLate,     // Polled, and silent, but known to be working: its last answer came late.
  kRefused,  // Its answer was invalid.
  kOffline,
  kNotPolled,
};

// How far the rounds have come, as the log shows it.
struct Progress {
  double objective;
  double residual;
};

struct RoundSummary {
  struct Site {
    std::string name;
    Attendance attendance;
  };

  // At a hub, the analysis that the round belongs to.
  std::string label;
  int round = 0;
  std::vector<Site> sites;
  // The objective and the residual are absent until some site has reported.
  std::optional<double> objective;
  std::optional<double> residual;
  // In a run that trains: the scores of the weights that the round began with, if a site scored
  // them.
  std::optional<double> held_out_loss;
  std::optional<double> held_out_accuracy;
  bool damped = false;
  // Whether the sites only evaluated their objectives, for the check or the safeguard.
  bool evaluated = false;
  absl::Duration elapsed;
  // The bytes of all messages in both directions since the round before.
  uint64_t bytes = 0;
};

}  // namespace flexaladin::server
