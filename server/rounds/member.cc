#include "server/rounds/member.h"

#include <algorithm>
#include <vector>

namespace flexaladin::server {

void Member::ClosePoll(bool usable_answer) {
  if (usable_answer) {
    attendance = Attendance::kAnswered;
    strikes = 0;
    return;
  }
  if (attendance == Attendance::kNotPolled) return;
  strikes = std::min(strikes + 1, kStrikesUntilAbsent);
  if (attendance == Attendance::kOffline) {
    if (!trouble.empty()) attendance = Attendance::kRefused;
  } else if (attendance != Attendance::kRefused) {
    attendance = running_late ? Attendance::kLate : Attendance::kMissed;
  }
}

void Member::CountRound(bool usable_answer, int round) {
  if (usable_answer) {
    report_round = round;
    ++answered;
  } else if (attendance != Attendance::kNotPolled && attendance != Attendance::kRefused) {
    ++missed;
  }
}

void Member::RecordAnswerTime(absl::Duration time) {
  constexpr size_t kKept = 15;
  polls_unanswered = 0;
  disconnects_since_answer = 0;
  recent_answer_times.push_back(time);
  if (recent_answer_times.size() > kKept) recent_answer_times.pop_front();
}

std::optional<absl::Duration> Member::TypicalAnswerTime() const {
  if (recent_answer_times.empty()) return std::nullopt;
  std::vector<absl::Duration> times(recent_answer_times.begin(), recent_answer_times.end());
  std::ranges::sort(times);
  return times[times.size() / 2];
}

}  // namespace flexaladin::server
