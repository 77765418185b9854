#include "server/rounds/member.h"

#include <algorithm>
#include <vector>

namespace flexaladin {

void Member::RecordAnswerTime(absl::Duration time) {
  constexpr size_t kKept = 15;
  polls_unanswered = 0;
  recent_answer_times.push_back(time);
  if (recent_answer_times.size() > kKept) recent_answer_times.pop_front();
}

std::optional<absl::Duration> Member::TypicalAnswerTime() const {
  if (recent_answer_times.empty()) return std::nullopt;
  std::vector<absl::Duration> times(recent_answer_times.begin(), recent_answer_times.end());
  std::ranges::sort(times);
  return times[times.size() / 2];
}

}  // namespace flexaladin
