#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/time/time.h"
#include "server/rounds/effects.h"

namespace flexaladin {

// The most links that a run with this many agents keeps open: room for each site to reconnect
// before its old link is known to be dead, and for a few strangers.
inline size_t MaxLinks(int agents) { return 2 * static_cast<size_t>(agents) + 64; }

// Takes links from their opening to the Welcome, and sees that each name has at most one.
//
// When a second process claims a name, the holder is probed. It keeps the name if it replies, and
// loses it if not. The loser is refused for good, so two processes cannot evict each other in turn.
class Reception {
 public:
  struct Hooks {
    // Whether a site of this name may take part.
    std::function<absl::Status(const std::string& name)> has_seat;
    // The name's link has ended, for whatever reason.
    std::function<void(const std::string& name)> on_departure;
  };

  Reception(v1::Task task, size_t max_links, Hooks hooks, Effects* effects);

  void Open(LinkId link, absl::Time now, CertifiedNames names);
  void Close(LinkId link);
  void OnHello(LinkId link, const v1::Hello& hello, absl::Time now);
  void OnProbeReply(const std::string& name);
  void OnTime(absl::Time now);
  absl::Time NextWake() const;

  // Says goodbye and forgets the link.
  void Dismiss(LinkId link, v1::Goodbye::Reason reason, const std::string& message,
               std::optional<v1::Result> result = std::nullopt);
  // Dismisses for good, and tells the operator.
  void Refuse(LinkId link, const std::string& message);
  // Dismisses every link, and each that opens later.
  void DismissAll(v1::Goodbye::Reason reason, const std::string& message);

  bool IsOpen(LinkId link) const { return links_.contains(link); }
  // Set once the link has been welcomed.
  std::optional<std::string> NameOf(LinkId link) const;

 private:
  struct Link {
    std::string name;  // Empty before its Hello.
    CertifiedNames certified;
    uint64_t instance = 0;
    absl::Time timer = absl::InfiniteFuture();
  };

  void Welcome(LinkId link);
  void SetTimer(LinkId link, absl::Time when);
  void Warn(const std::string& text);

  v1::Task task_;
  size_t max_links_;
  Hooks hooks_;
  Effects* effects_;
  std::map<LinkId, Link> links_;
  std::map<std::string, LinkId> holders_;
  std::map<std::string, LinkId> contenders_;
  std::set<std::pair<absl::Time, LinkId>> timers_;
  std::optional<v1::Goodbye> last_word_;
  uint64_t warnings_ = 0;
};

}  // namespace flexaladin
