#pragma once

#include <grpc/grpc_security_constants.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/byte_buffer.h>

#include <string>
#include <vector>

#include "common/tls/x509.h"
#include "server/rounds/effects.h"

namespace flexaladin {

// What the certificate of a call's peer says. `tls` is whether the listener asks for one.
inline Certified IdentityOf(const grpc::ServerContextBase& context, bool tls) {
  if (!tls) return std::nullopt;
  const std::shared_ptr<const grpc::AuthContext> peer = context.auth_context();
  PeerIdentity identity;
  for (const char* property : {GRPC_X509_CN_PROPERTY_NAME, GRPC_X509_SAN_PROPERTY_NAME}) {
    for (const grpc::string_ref& name : peer->FindPropertyValues(property))
      identity.names.emplace_back(name.data(), name.size());
  }
  for (const grpc::string_ref& pem : peer->FindPropertyValues(GRPC_X509_PEM_CERT_PROPERTY_NAME)) {
    const auto chain = ParseCertificates({pem.data(), pem.size()}, "");
    identity.is_analyst = chain.ok() && HasAnalystUnit(chain->front());
  }
  return identity;
}

// What a peer sent, in one piece.
inline std::string Flatten(const grpc::ByteBuffer& buffer) {
  std::string bytes;
  std::vector<grpc::Slice> slices;
  if (!buffer.Dump(&slices).ok()) return bytes;
  bytes.reserve(buffer.Length());
  for (const grpc::Slice& slice : slices) {
    bytes.append(reinterpret_cast<const char*>(slice.begin()), slice.size());
  }
  return bytes;
}

inline grpc::ByteBuffer Serialize(const google::protobuf::MessageLite& message) {
  const grpc::Slice slice(message.ByteSizeLong());
  message.SerializeWithCachedSizesToArray(const_cast<uint8_t*>(slice.begin()));
  return {&slice, 1};
}

}  // namespace flexaladin
