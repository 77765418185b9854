#include "server/rounds/reception.h"

#include <bit>

#include <algorithm>
#include "common/net/protocol.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

constexpr absl::Duration kHelloTime = absl::Seconds(10);
constexpr absl::Duration kProbeTime = absl::Seconds(5);

bool Maps(const std::map<std::string, LinkId>& links, const std::string& name, LinkId link) {
  const auto found = links.find(name);
  return found != links.end() && found->second == link;
}

}  // namespace

Reception::Reception(v1::Task task, size_t max_links, Hooks hooks, Effects* effects)
    : task_(std::move(task)), max_links_(max_links), hooks_(std::move(hooks)), effects_(effects) {}

void Reception::Open(LinkId link, absl::Time now, CertifiedNames names) {
  links_[link] = {.certified = std::move(names)};
  SetTimer(link, now + kHelloTime);
  if (last_word_) {
    Dismiss(link, last_word_->reason(), last_word_->message());
  } else if (links_.size() > max_links_) {
    const std::string message =
        absl::StrCat("the coordinator is at its limit of ", max_links_, " connections");
    Warn(absl::StrCat("turned a connection away: ", message));
    Dismiss(link, v1::Goodbye::REASON_TRY_AGAIN, message);
  }
}

void Reception::Close(LinkId link) {
  if (!IsOpen(link)) return;
  SetTimer(link, absl::InfiniteFuture());
  const std::string name = links_.extract(link).mapped().name;
  if (Maps(contenders_, name, link)) contenders_.erase(name);
  if (!Maps(holders_, name, link)) return;
  holders_.erase(name);
  hooks_.on_departure(name);
  const auto contender = contenders_.extract(name);
  if (contender && !last_word_) Welcome(contender.mapped());
}

void Reception::OnHello(LinkId link, const v1::Hello& hello, absl::Time now) {
  const std::string& name = hello.name();
  if (!links_.at(link).name.empty()) return Refuse(link, "it said Hello twice");
  if (const absl::Status valid = CheckSiteName(name); !valid.ok()) {
    return Refuse(link, std::string(valid.message()));
  }
  links_.at(link).name = name;
  links_.at(link).instance = hello.instance();
  if (hello.protocol_version() != kProtocolVersion) {
    return Refuse(link, absl::StrCat("it speaks protocol version ", hello.protocol_version(),
                                     ", and the coordinator speaks version ", kProtocolVersion));
  }
  if (const CertifiedNames& certified = links_.at(link).certified;
      certified && std::ranges::find(*certified, name) == certified->end()) {
    return Refuse(link, absl::StrCat("its certificate is for ", Quoted(ListSome(*certified)),
                                     "; --name must be a name in the certificate"));
  }
  if (const absl::Status seat = hooks_.has_seat(name); !seat.ok()) {
    return Refuse(link, std::string(seat.message()));
  }
  if (!holders_.contains(name)) return Welcome(link);
  if (contenders_.contains(name)) {
    return Dismiss(link, v1::Goodbye::REASON_TRY_AGAIN, "two other processes claim this name");
  }
  const LinkId holder = holders_.at(name);
  contenders_[name] = link;
  if (hello.instance() != 0 && hello.instance() == links_.at(holder).instance) {
    return Dismiss(holder, v1::Goodbye::REASON_TRY_AGAIN, "this process has a newer link");
  }
  SetTimer(link, now + kProbeTime);
  effects_->Send(holder).mutable_probe();
}

void Reception::OnProbeReply(const std::string& name) {
  if (!contenders_.contains(name)) return;
  Refuse(contenders_.at(name),
         "another live process is connected under this name; stop it, or choose another --name");
}

void Reception::OnTime(absl::Time now) {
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

absl::Time Reception::NextWake() const {
  return timers_.empty() ? absl::InfiniteFuture() : timers_.begin()->first;
}

void Reception::Dismiss(LinkId link, v1::Goodbye::Reason reason, const std::string& message,
                        std::optional<v1::Result> result) {
  v1::Goodbye* const goodbye = effects_->Send(link).mutable_goodbye();
  goodbye->set_reason(reason);
  goodbye->set_message(Printable(message));
  if (result) *goodbye->mutable_result() = *std::move(result);
  Close(link);
}

void Reception::Refuse(LinkId link, const std::string& message) {
  const std::string& name = links_.at(link).name;
  Warn(absl::StrCat("refused ", name.empty() ? "a connection" : "site " + Quoted(name), ": ",
                    message));
  Dismiss(link, v1::Goodbye::REASON_REFUSED, message);
}

void Reception::DismissAll(v1::Goodbye::Reason reason, const std::string& message) {
  last_word_.emplace();
  last_word_->set_reason(reason);
  last_word_->set_message(Printable(message));
  while (!links_.empty()) Dismiss(links_.begin()->first, reason, message);
}

std::optional<std::string> Reception::NameOf(LinkId link) const {
  const auto found = links_.find(link);
  if (found == links_.end() || !Maps(holders_, found->second.name, link)) return std::nullopt;
  return found->second.name;
}

void Reception::Welcome(LinkId link) {
  SetTimer(link, absl::InfiniteFuture());
  holders_[links_.at(link).name] = link;
  *effects_->Send(link).mutable_welcome()->mutable_task() = task_;
}

void Reception::SetTimer(LinkId link, absl::Time when) {
  absl::Time& timer = links_.at(link).timer;
  timers_.erase({timer, link});
  timer = when;
  if (when != absl::InfiniteFuture()) timers_.insert({when, link});
}

// A client in a restart loop must not fill the log.
void Reception::Warn(const std::string& text) {
  if (++warnings_ <= 100) {
    effects_->Note(Severity::kWarning, text);
  } else if (std::has_single_bit(warnings_)) {
    effects_->Note(Severity::kWarning, text, " (", warnings_, " refusals so far)");
  }
}

}  // namespace flexaladin
