#pragma once

#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "client/rules/site_rules.h"
#include "client/table/frame.h"
#include "common/study/store.h"
#include "common/util/mutex.h"

namespace flexaladin::client {

// Takes the weights that a frame's rows have in one sum.
using RowWeightSink = std::function<absl::Status(const Frame& rows, const Vector& weights)>;
using RowWeightSource = std::function<absl::Status(const RowWeightSink&)>;

// What a site under guarded rules remembers of each data set: the span of the row weights of all
// the sums that it has answered. A row is known by a hash of its cells, so the span carries over to
// a file with rows added, removed or changed. Thread-safe.
class AnsweredRows {
 public:
  explicit AnsweredRows(std::shared_ptr<Store> store) : store_(std::move(store)) {}

  // Adds weights over the table's rows to the span of rules.dataset. It refuses, and adds none, if
  // some combination would then lie in one or two rows. Once it has succeeded they are on disk.
  absl::Status Add(const Table& table, const RowWeightSource& source, const SiteRules& rules);

 private:
  const std::shared_ptr<Store> store_;
  Mutex mutex_;
};

}  // namespace flexaladin::client
