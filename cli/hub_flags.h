#pragma once

#include <memory>

#include "cli/flags.h"
#include "client/net/hub_client.h"

namespace flexaladin::cli {

// How an analyst's command reaches the hub.
class HubFlags {
 public:
  void AddTo(Flags* flags);

  // Whether the flags make sense together. It reads no file.
  absl::Status Check() const { return route_.Check(); }
  absl::StatusOr<std::unique_ptr<client::HubClient>> MakeClient() const;

  absl::Duration timeout() const { return timeout_; }

 private:
  Route route_;
  absl::Duration timeout_ = absl::Seconds(10);
};

}  // namespace flexaladin::cli
