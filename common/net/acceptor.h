#pragma once

#include <functional>
#include <thread>
#include <vector>

#include "absl/status/status.h"
#include "absl/time/time.h"
#include "common/net/address.h"
#include "common/util/files.h"

namespace flexaladin {

// Listens, and accepts connections on a thread of its own. gRPC 1.51 would take 0.0.0.0 to include
// IPv6, and would never accept again once descriptors had run out.
class Acceptor {
 public:
  Acceptor() = default;
  ~Acceptor() { Stop(); }

  // Listens on every address that the host's name has.
  absl::Status Listen(const Address& address);
  int port() const { return port_; }

  // `take` gets each connection's non-blocking socket, and must close it.
  void Start(std::function<void(int socket)> take);
  // Closes the port. `take` is not called once this has returned.
  void Stop();

 private:
  void AcceptAll(const std::function<void(int)>& take);
  void WarnOfShortage(const std::string& what);

  std::vector<Descriptor> listeners_;
  int port_ = 0;
  // An event that ends the thread.
  Descriptor stop_;
  absl::Time quiet_until_ = absl::InfinitePast();
  std::thread thread_;
};

}  // namespace flexaladin
