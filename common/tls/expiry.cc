#include "common/tls/expiry.h"

#include <map>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "common/util/log.h"
#include "common/util/mutex.h"
#include "common/util/text.h"

namespace flexaladin {

void Expiry::WarnIfNear() const {
  constexpr absl::Duration kDay = absl::Hours(24);
  const absl::Time now = absl::Now();
  if (time - now > 30 * kDay) return;

  static Mutex mutex;
  static auto* const quiet_until = new std::map<std::string, absl::Time>;
  const Lock lock(&mutex);
  absl::Time& until = (*quiet_until)[what];
  if (now < until) return;
  until = now + kDay;
  const int64_t days = (time - now + kDay / 2) / kDay;
  Log(Severity::kWarning,
      absl::StrCat(what, time < now ? " expired" : " expires in " + Counted(days, "day") + ",",
                   " at ", Timestamp(time), "; have a new one issued"));
}

}  // namespace flexaladin
