#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "client/program/program.h"

namespace flexaladin::client {

// The Coordinator service that a workload's program dials: on loopback, without TLS, and with one
// stream at a time. A newer stream replaces the one before. Thread-safe.
class LocalCoordinator {
 public:
  // Takes a free port. `on_event` is called, on any thread, whenever Next has something new.
  static absl::StatusOr<std::unique_ptr<LocalCoordinator>> Listen(std::function<void()> on_event);
  virtual ~LocalCoordinator() = default;

  virtual std::string address() const = 0;
  // Begins to accept. A connection is closed before a byte of it is read, unless `admits` its
  // socket.
  virtual void Accept(std::function<bool(int socket)> admits) = 0;

  // These two are as in Program.
  virtual std::optional<Program::Event> Next() = 0;
  virtual void Send(v1::CoordinatorMessage message) = 0;
  // Adds an event from elsewhere to the queue.
  virtual void Post(Program::Event event) = 0;
};

}  // namespace flexaladin::client
