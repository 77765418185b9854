#include "server/hub/analyst_dispatcher.h"

#include <utility>

#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

template <typename Reply>
absl::Status ReplyWith(const absl::StatusOr<Reply>& reply, AnalystCall* call) {
  if (reply.ok()) call->Reply(*reply);
  return reply.status();
}

}  // namespace

void AnalystDispatcher::Take(std::unique_ptr<AnalystCall> call, absl::Time now) {
  if (const absl::Status done = Dispatch(call, now); !done.ok()) call->Refuse(done);
}

absl::Status AnalystDispatcher::Dispatch(std::unique_ptr<AnalystCall>& call, absl::Time now) {
  using enum AnalystCall::Method;
  constexpr absl::Duration kLongestWatch = absl::Seconds(10);
  ASSIGN_OR_RETURN(Caller caller, hub_->roles().Identify(call->peer, ""));
  if (call->method == kSubmit) {
    v1::SubmitRequest request;
    if (!request.ParseFromString(call->request)) return Invalid("the request does not parse");
    ASSIGN_OR_RETURN(caller, hub_->roles().Identify(call->peer, request.analyst()));
    return ReplyWith(hub_->Submit(caller, request), call.get());
  }
  if (call->method == kListJobs) return ReplyWith<v1::JobList>(hub_->List(caller), call.get());
  v1::JobRequest request;
  if (!request.ParseFromString(call->request)) return Invalid("the request does not parse");
  const absl::StatusOr<v1::JobStatus> status = hub_->StatusOf(caller, request.job());
  if (!request.uid().empty() && (!status.ok() || status->uid() != request.uid())) {
    return absl::NotFoundError(absl::StrCat("the hub has no job ", request.job(), " with the uid ",
                                            Quoted(request.uid()),
                                            "; it may have been started with another --state"));
  }
  if (call->method == kFetch)
    return ReplyWith(hub_->Fetch(caller, request.job(), request.analysis()), call.get());
  if (call->method == kFetchWeights)
    return ReplyWith(hub_->FetchWeights(caller, request), call.get());
  if (call->method == kListRounds) return ReplyWith(hub_->ListRounds(caller, request), call.get());
  if (call->method == kCancel) return ReplyWith(hub_->Cancel(caller, request.job()), call.get());
  if (!status.ok() || status->revision() != request.seen()) return ReplyWith(status, call.get());
  watchers_.push_back({std::move(call), caller, request, now + kLongestWatch});
  return absl::OkStatus();
}

void AnalystDispatcher::AnswerWatchers(absl::Time now) {
  if (std::exchange(changes_seen_, hub_->changes()) == hub_->changes() && now < NextWake()) return;
  std::erase_if(watchers_, [&](const Watcher& watcher) {
    // The hub forgets no job, and this caller has seen this one.
    const v1::JobStatus status = hub_->StatusOf(watcher.caller, watcher.request.job()).value();
    const bool due = now >= watcher.until || status.revision() != watcher.request.seen();
    if (due) watcher.call->Reply(status);
    return due;
  });
}

absl::Time AnalystDispatcher::NextWake() const {
  return watchers_.empty() ? absl::InfiniteFuture() : watchers_.front().until;
}

}  // namespace flexaladin::server
