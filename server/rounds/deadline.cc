#include "server/rounds/deadline.h"

#include <algorithm>

namespace flexaladin::server {
namespace {

// Covers a busy processor, where the answer times themselves are tiny.
constexpr absl::Duration kDeadlineMargin = absl::Milliseconds(2);
constexpr absl::Duration kFirstDeadline = absl::Seconds(1);

// A late answer is timed too, so one slow answer is enough to lengthen the next deadline.
absl::Duration SlowestLately(const Member& member) {
  constexpr int kRemembered = 5;
  const std::deque<absl::Duration>& times = member.recent_answer_times;
  return *std::max_element(times.end() - std::min<int64_t>(kRemembered, std::ssize(times)),
                           times.end());
}

}  // namespace

absl::Duration AutomaticDeadline(const JobOptions& job, const Roster::Members& members,
                                 bool waiting) {
  std::optional<absl::Duration> slowest;
  for (const auto& [name, member] : members) {
    if (member.recent_answer_times.empty()) continue;
    slowest = std::max(slowest.value_or(absl::ZeroDuration()), SlowestLately(member));
  }
  const absl::Duration for_untimed = slowest ? 3 * (*slowest + kDeadlineMargin) : kFirstDeadline;

  absl::Duration deadline;
  for (const auto& [name, member] : members) {
    if (member.attendance != Attendance::kMissed) continue;
    const absl::Duration usual = member.recent_answer_times.empty()
                                     ? for_untimed
                                     : 2 * SlowestLately(member) + kDeadlineMargin;
    // While others make progress, a silent site must not hold each round up for long. If it is only
    // slow, its late answer will say so.
    const int doublings =
        waiting ? std::clamp(member.polls_unanswered - Member::kStrikesUntilAbsent, 0, 20) : 0;
    deadline = std::max({deadline, usual, std::min(usual * (1 << doublings), job.deadline)});
  }
  return deadline > absl::ZeroDuration() ? deadline : job.deadline;
}

}  // namespace flexaladin::server
