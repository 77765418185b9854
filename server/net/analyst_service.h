#pragma once

#include <functional>
#include <memory>

#include "server/hub/analyst_call.h"
#include "server/net/authenticator.h"

namespace grpc {
class Service;
}

namespace flexaladin::server {

// The gRPC service of hub.proto. It hands each call to `post` on a thread of gRPC's, and holds no
// thread while the call waits. It refuses calls that are too large, or too many at once.
std::unique_ptr<grpc::Service> MakeAnalystService(
    const Authenticator* door, std::function<void(std::unique_ptr<AnalystCall>)> post);

}  // namespace flexaladin::server
