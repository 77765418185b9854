#include "server/hub/analyst_dispatcher.h"

#include <new>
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
  ASSIGN_OR_RETURN(Caller caller, hub_->roles().Identify(call->peer, ""));
  if (call->method == kSubmit) {
    v1::SubmitRequest request;
    if (!request.ParseFromString(call->request)) return Invalid("the request does not parse");
    ASSIGN_OR_RETURN(caller, hub_->roles().Identify(call->peer, request.analyst()));
    return ReplyWith(hub_->Submit(caller, request), call.get());
  }
  if (call->method == kListJobs) return ReplyWith<v1::JobList>(hub_->List(caller), call.get());
  if (call->method != kChangeMembers) return DispatchAboutJob(call, caller, now);
  v1::MemberChanges changes;
  if (!changes.ParseFromString(call->request)) return Invalid("the request does not parse");
  return ReplyWith(hub_->ChangeMembers(caller, changes), call.get());
}

template <typename Reply>
absl::Status AnalystDispatcher::QueueRead(const absl::StatusOr<StandingHub::Read<Reply>>& read,
                                          std::unique_ptr<AnalystCall>& call) {
  RETURN_IF_ERROR(read.status());
  queued_reads_.emplace_back([read = *read, call = std::shared_ptr(std::move(call))] {
    try {
      if (const absl::Status done = ReplyWith(read(), call.get()); !done.ok()) call->Refuse(done);
    } catch (const std::bad_alloc&) {
      call->Refuse(absl::ResourceExhaustedError("the hub ran out of memory"));
    }
  });
  return absl::OkStatus();
}

absl::Status AnalystDispatcher::DispatchAboutJob(std::unique_ptr<AnalystCall>& call,
                                                 const Caller& caller, absl::Time now) {
  using enum AnalystCall::Method;
  constexpr absl::Duration kLongestWatch = absl::Seconds(10);
  v1::JobRequest request;
  if (!request.ParseFromString(call->request)) return Invalid("the request does not parse");
  const absl::StatusOr<v1::JobStatus> status = hub_->StatusOf(caller, request.job());
  if (!request.uid().empty() &&
      (status.ok() ? status->uid() != request.uid() : absl::IsNotFound(status.status()))) {
    return absl::NotFoundError(
        absl::StrCat("the hub has no job ", request.job(), " with the uid ", Quoted(request.uid()),
                     hub_->queue().WasRemoved(request.job())
                         ? "; it has been removed"
                         : "; it may have been started with another --state"));
  }
  if (call->method == kFetch) return QueueRead(hub_->Fetch(caller, request), call);
  if (call->method == kFetchWeights) return QueueRead(hub_->FetchWeights(caller, request), call);
  if (call->method == kListRounds) return QueueRead(hub_->ListRounds(caller, request), call);
  if (call->method == kRemove) return ReplyWith(hub_->Remove(caller, request.job()), call.get());
  if (call->method == kCancel) return ReplyWith(hub_->Cancel(caller, request.job()), call.get());
  if (!status.ok() || status->revision() != request.seen()) return ReplyWith(status, call.get());
  watchers_.push_back({std::move(call), caller, request, now + kLongestWatch});
  return absl::OkStatus();
}

void AnalystDispatcher::Advance(absl::Time now) {
  // Each read holds an output in memory, more than once.
  constexpr size_t kMostReads = 4;
  AnswerWatchers(now);
  while (true) {
    reads_.remove_if(std::mem_fn(&Task::done));
    if (queued_reads_.empty() || reads_.size() == kMostReads) return;
    reads_.emplace_back(hub_->executor(), std::move(queued_reads_.front()));
    queued_reads_.pop_front();
  }
}

void AnalystDispatcher::Stop() {
  AnswerWatchers(absl::InfiniteFuture());
  queued_reads_.clear();
  reads_.clear();
}

void AnalystDispatcher::AnswerWatchers(absl::Time now) {
  if (std::exchange(changes_seen_, hub_->changes()) == hub_->changes() && now < NextWake()) return;
  std::erase_if(watchers_, [&](const Watcher& watcher) {
    const absl::StatusOr<v1::JobStatus> status =
        hub_->StatusOf(watcher.caller, watcher.request.job());
    if (status.ok() && now < watcher.until && status->revision() == watcher.request.seen())
      return false;
    status.ok() ? watcher.call->Reply(*status) : watcher.call->Refuse(status.status());
    return true;
  });
}

absl::Time AnalystDispatcher::NextWake() const {
  return watchers_.empty() ? absl::InfiniteFuture() : watchers_.front().until;
}

}  // namespace flexaladin::server
