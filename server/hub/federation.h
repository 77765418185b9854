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

namespace flexaladin::server {

// The most links that a federation of this many sites keeps open: room for each to reconnect
// before its old link is known to be dead, and for a few strangers.
inline size_t MaxLinks(int sites) { return 2 * static_cast<size_t>(sites) + 64; }

// Who is here: it takes links from their opening to a site's name, and sees that each name has at
// most one. It knows nothing of jobs, and outlives them; its Host gives the sites their work.
//
// When a second process claims a name, the holder is probed. It keeps the name if it replies, and
// loses it if not. The loser is refused for good, so two processes cannot evict each other in turn.
class Federation {
 public:
  // What gives the sites their work. Any of its functions may call the federation back.
  class Host {
   public:
    virtual ~Host() = default;

    // Whether a site that has proved its name may come in.
    virtual absl::Status Admit(const v1::Hello& hello, const OptionalPeer& peer) = 0;
    virtual void OnArrival(const std::string& name, LinkId link) = 0;
    // Parsing takes several times a message's size, so a site may send only what it has use for.
    virtual size_t SizeLimit(const std::string& name) const = 0;
    virtual void OnSiteMessage(const std::string& name, v1::AgentMessage message,
                               absl::Time now) = 0;
    // With `fatal`, the link can deliver no more, and the host must end it.
    virtual void OnBadMessage(const std::string& name, const std::string& why, bool fatal) = 0;
    // The name's link has ended, for whatever reason.
    virtual void OnDeparture(const std::string& name) = 0;
  };
  using MakeGoodbyeFor = std::function<v1::Goodbye(const std::string& name)>;

  // `allowed` lists the only names that may join, unless it is empty. Borrows the last two.
  Federation(int sites, const std::vector<std::string>& allowed, Host* host, Effects* effects);

  // What a driver reports. Times never go backwards.
  void OnLinkOpened(LinkId link, absl::Time now, OptionalPeer peer = std::nullopt);
  void OnLinkClosed(LinkId link);
  // `bytes` should be an AgentMessage, and may be anything.
  void OnMessage(LinkId link, absl::string_view bytes, absl::Time now);
  // Stands for a message over the limit, which the driver need not copy. A compressed one that was
  // unpacked only so far has no size.
  void OnOversizedMessage(LinkId link, std::optional<size_t> size);
  size_t SizeLimit(LinkId link) const;
  void OnRevoked(LinkId link);

  void OnTime(absl::Time now);
  absl::Time NextWake() const;

  // What an open link has said of itself.
  const v1::Hello& HelloOn(LinkId link) const { return links_.at(link).hello; }
  // Replaces the names that may join, of which there must be some, and refuses the links of others.
  void SetAllowed(const std::vector<std::string>& allowed);
  // Dismisses a site that is here for good, and tells the operator.
  void RefuseSite(const std::string& name, const std::string& why);
  // Dismisses every link, and each that opens later.
  void DismissAll(v1::Goodbye::Reason reason, const std::string& message);
  // As DismissAll, but with a goodbye for each name, so a link waits until it has said Hello.
  void DismissEach(MakeGoodbyeFor goodbye_for);
  bool has_links() const { return !links_.empty(); }

 private:
  struct Link {
    std::string name;  // Empty before its Hello.
    OptionalPeer peer;
    v1::Hello hello;
    absl::Time timer = absl::InfiniteFuture();
  };

  // The site's name, once the link holds it.
  std::optional<std::string> NameOf(LinkId link) const;
  void OnHello(LinkId link, const v1::Hello& hello, absl::Time now);
  absl::Status CheckIdentity(const v1::Hello& hello, const OptionalPeer& peer) const;
  void OnProbeReply(const std::string& name);
  void GiveName(LinkId link);
  // Each of these three says goodbye, and forgets the link.
  void Dismiss(LinkId link, v1::Goodbye goodbye);
  void Dismiss(LinkId link, v1::Goodbye::Reason reason, const std::string& message);
  void Refuse(LinkId link, const std::string& message);
  void SetTimer(LinkId link, absl::Time when);
  void Warn(const std::string& text);

  size_t max_links_;
  std::set<std::string> allowed_;
  Host* host_;
  Effects* effects_;
  std::map<LinkId, Link> links_;
  std::map<std::string, LinkId> holders_;
  std::map<std::string, LinkId> contenders_;
  std::set<std::pair<absl::Time, LinkId>> timers_;
  std::optional<v1::Goodbye> last_word_;
  MakeGoodbyeFor goodbye_for_;
  uint64_t warnings_ = 0;
};

v1::Goodbye MakeGoodbye(v1::Goodbye::Reason reason, const std::string& message);

}  // namespace flexaladin::server
