#include "server/hub/federation.h"

#include <bit>

#include "common/net/protocol.h"
#include "common/util/check.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

constexpr absl::Duration kHelloTime = absl::Seconds(10);
constexpr absl::Duration kProbeTime = absl::Seconds(5);
constexpr char kRevoked[] = "its certificate has been revoked";

bool Maps(const std::map<std::string, LinkId>& links, const std::string& name, LinkId link) {
  const auto found = links.find(name);
  return found != links.end() && found->second == link;
}

}  // namespace

v1::Goodbye MakeGoodbye(v1::Goodbye::Reason reason, const std::string& message) {
  v1::Goodbye goodbye;
  goodbye.set_reason(reason);
  goodbye.set_message(Printable(message));
  return goodbye;
}

Federation::Federation(int sites, const std::vector<std::string>& allowed, Host* host,
                       Effects* effects)
    : max_links_(MaxLinks(sites)),
      allowed_(allowed.begin(), allowed.end()),
      host_(host),
      effects_(effects) {}

void Federation::OnLinkOpened(LinkId link, absl::Time now, OptionalPeer peer) {
  FLEXALADIN_CHECK(!links_.contains(link));
  links_[link] = {.peer = std::move(peer)};
  SetTimer(link, now + kHelloTime);
  if (last_word_) {
    Dismiss(link, *last_word_);
  } else if (links_.size() > max_links_) {
    const std::string message =
        absl::StrCat("the coordinator is at its limit of ", max_links_, " connections");
    Warn(absl::StrCat("turned a connection away: ", message));
    Dismiss(link, v1::Goodbye::REASON_TRY_AGAIN, message);
  }
}

void Federation::OnLinkClosed(LinkId link) {
  if (!links_.contains(link)) return;
  SetTimer(link, absl::InfiniteFuture());
  const std::string name = links_.extract(link).mapped().name;
  if (Maps(contenders_, name, link)) contenders_.erase(name);
  if (!Maps(holders_, name, link)) return;
  holders_.erase(name);
  host_->OnDeparture(name);
  const auto contender = contenders_.extract(name);
  if (contender && !last_word_ && !goodbye_for_) GiveName(contender.mapped());
}

void Federation::OnMessage(LinkId link, absl::string_view bytes, absl::Time now) {
  if (!links_.contains(link)) return;
  if (bytes.size() > SizeLimit(link)) return OnOversizedMessage(link, bytes.size());
  v1::AgentMessage message;
  const bool parsed = message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()));
  const std::optional<std::string> name = NameOf(link);
  if (!name) {
    if (parsed && message.has_hello()) return OnHello(link, message.hello(), now);
    Refuse(link, "it must send a valid Hello, and then wait for the Welcome");
  } else if (!parsed) {
    host_->OnBadMessage(*name, "it sent a message that does not parse", /*fatal=*/false);
  } else if (message.has_probe_reply()) {
    OnProbeReply(*name);
  } else {
    host_->OnSiteMessage(*name, std::move(message), now);
  }
}

void Federation::OnOversizedMessage(LinkId link, std::optional<size_t> size) {
  if (!links_.contains(link)) return;
  const std::string why =
      size ? absl::StrCat("it sent a message of ", *size, " bytes, and the limit is ",
                          SizeLimit(link))
           : absl::StrCat("it sent a message that unpacks to more than the limit of ",
                          SizeLimit(link), " bytes");
  const std::optional<std::string> name = NameOf(link);
  name ? host_->OnBadMessage(*name, why, /*fatal=*/true) : Refuse(link, why);
}

void Federation::OnRevoked(LinkId link) {
  if (links_.contains(link)) Refuse(link, kRevoked);
}

size_t Federation::SizeLimit(LinkId link) const {
  const std::optional<std::string> name = NameOf(link);
  return name ? host_->SizeLimit(*name) : kMaxHelloBytes;
}

absl::Status Federation::CheckIdentity(const v1::Hello& hello, const OptionalPeer& peer) const {
  if (hello.protocol_version() != kProtocolVersion) {
    return Failed("it speaks protocol version ", hello.protocol_version(),
                  ", and the coordinator speaks version ", kProtocolVersion);
  }
  if (peer && peer->revoked) return Failed(kRevoked);
  if (peer && peer->is_analyst) return Failed("its certificate is an analyst's, not a site's");
  if (peer && !peer->Has(hello.name())) {
    return Failed("its certificate is for ", Quoted(ListSome(peer->names)),
                  "; --name must be a name in the certificate");
  }
  if (!allowed_.empty() && !allowed_.contains(hello.name()))
    return Failed("the coordinator's --allow-sites does not list this name");
  return absl::OkStatus();
}

void Federation::OnHello(LinkId link, const v1::Hello& hello, absl::Time now) {
  const std::string& name = hello.name();
  if (!links_.at(link).name.empty()) return Refuse(link, "it said Hello twice");
  if (const absl::Status valid = CheckSiteName(name); !valid.ok()) {
    return Refuse(link, std::string(valid.message()));
  }
  links_.at(link).name = name;
  links_.at(link).hello = hello;
  const OptionalPeer& peer = links_.at(link).peer;
  absl::Status admitted = CheckIdentity(hello, peer);
  if (admitted.ok() && goodbye_for_) return Dismiss(link, goodbye_for_(name));
  if (admitted.ok()) admitted = host_->Admit(hello, peer);
  if (!admitted.ok()) return Refuse(link, std::string(admitted.message()));
  if (!holders_.contains(name)) return GiveName(link);
  if (contenders_.contains(name)) {
    return Dismiss(link, v1::Goodbye::REASON_TRY_AGAIN, "two other processes claim this name");
  }
  const LinkId holder = holders_.at(name);
  contenders_[name] = link;
  if (hello.instance() != 0 && hello.instance() == HelloOn(holder).instance()) {
    return Dismiss(holder, v1::Goodbye::REASON_TRY_AGAIN, "this process has a newer link");
  }
  SetTimer(link, now + kProbeTime);
  effects_->Send(holder).mutable_probe();
}

void Federation::OnProbeReply(const std::string& name) {
  if (!contenders_.contains(name)) return;
  Refuse(contenders_.at(name),
         "another live process is connected under this name; stop it, or choose another --name");
}

void Federation::OnTime(absl::Time now) {
  while (NextWake() <= now) {
    const LinkId link = timers_.begin()->second;
    const std::string name = links_.at(link).name;
    if (name.empty()) {
      Dismiss(link, v1::Goodbye::REASON_TRY_AGAIN, "no Hello came in time");
    } else {
      Dismiss(holders_.at(name), v1::Goodbye::REASON_REFUSED,
              "another process took over this name while this one did not respond");
    }
  }
}

absl::Time Federation::NextWake() const {
  return timers_.empty() ? absl::InfiniteFuture() : timers_.begin()->first;
}

void Federation::Dismiss(LinkId link, v1::Goodbye goodbye) {
  *effects_->Send(link).mutable_goodbye() = std::move(goodbye);
  OnLinkClosed(link);
}

void Federation::Dismiss(LinkId link, v1::Goodbye::Reason reason, const std::string& message) {
  Dismiss(link, MakeGoodbye(reason, message));
}

void Federation::SetAllowed(const std::vector<std::string>& allowed) {
  allowed_ = {allowed.begin(), allowed.end()};
  max_links_ = MaxLinks(static_cast<int>(allowed.size()));
  // A contender goes first, or it would get the holder's name.
  for (const auto& links : {contenders_, holders_}) {
    for (const auto& [name, link] : links) {
      if (!allowed_.contains(name)) Refuse(link, "the hub's operator has removed it");
    }
  }
}

void Federation::RefuseSite(const std::string& name, const std::string& why) {
  FLEXALADIN_CHECK(holders_.contains(name));
  Refuse(holders_.at(name), why);
}

void Federation::Refuse(LinkId link, const std::string& message) {
  const std::string& name = links_.at(link).name;
  Warn(absl::StrCat("refused ", name.empty() ? "a connection" : "site " + Quoted(name), ": ",
                    message));
  Dismiss(link, v1::Goodbye::REASON_REFUSED, message);
}

void Federation::DismissAll(v1::Goodbye::Reason reason, const std::string& message) {
  last_word_ = MakeGoodbye(reason, message);
  while (!links_.empty()) Dismiss(links_.begin()->first, *last_word_);
}

void Federation::DismissEach(MakeGoodbyeFor goodbye_for) {
  goodbye_for_ = std::move(goodbye_for);
  std::map<LinkId, std::string> named;
  for (const auto& [id, link] : links_) {
    if (!link.name.empty()) named[id] = link.name;
  }
  for (const auto& [id, name] : named) Dismiss(id, goodbye_for_(name));
}

std::optional<std::string> Federation::NameOf(LinkId link) const {
  const auto found = links_.find(link);
  if (found == links_.end() || !Maps(holders_, found->second.name, link)) return std::nullopt;
  return found->second.name;
}

void Federation::GiveName(LinkId link) {
  SetTimer(link, absl::InfiniteFuture());
  const std::string name = links_.at(link).name;
  FLEXALADIN_CHECK(!holders_.contains(name));
  holders_[name] = link;
  host_->OnArrival(name, link);
}

void Federation::SetTimer(LinkId link, absl::Time when) {
  absl::Time& timer = links_.at(link).timer;
  timers_.erase({timer, link});
  timer = when;
  if (when != absl::InfiniteFuture()) timers_.insert({when, link});
}

// A client in a restart loop must not fill the log.
void Federation::Warn(const std::string& text) {
  if (++warnings_ <= 100) {
    effects_->Note(Severity::kWarning, text);
  } else if (std::has_single_bit(warnings_)) {
    effects_->Note(Severity::kWarning, text, " (", warnings_, " refusals so far)");
  }
}

}  // namespace flexaladin::server
