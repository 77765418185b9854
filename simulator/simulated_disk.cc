#include "simulator/simulated_disk.h"

#include <filesystem>
#include <utility>

#include "common/util/status.h"

namespace flexaladin::simulator {
namespace {

absl::Status NoSpace(const std::string& name) {
  return Failed("cannot write ", name, ": No space left on device");
}

}  // namespace

absl::Status SimulatedDisk::Change(const std::string& name,
                                   const std::function<absl::Status()>& make) {
  if (off_) return Failed("the power is off");
  off_ = changes_left_ && (*changes_left_)-- == 0;
  if (off_ && engine_() % 2 == 0) return Failed("the power has failed");
  RETURN_IF_ERROR(make());
  std::erase_if(unsynced_discards_, [&](const auto& each) {
    return std::filesystem::path(each.first).parent_path() ==
           std::filesystem::path(name).parent_path();
  });
  return off_ ? Failed("the power has failed") : absl::OkStatus();
}

absl::Status SimulatedDisk::Replace(const std::string& name, const ByteSource& write) {
  std::string bytes;
  RETURN_IF_ERROR(write([&](absl::string_view piece) {
    absl::StrAppend(&bytes, piece);
    return bytes.size() > room_ ? NoSpace(name) : absl::OkStatus();
  }));
  return Change(name, [&] { return files_->Write(name, bytes); });
}

absl::Status SimulatedDisk::AppendLines(const std::string& name, absl::string_view lines) {
  if (lines.size() > room_) return NoSpace(name);
  return Change(name, [&] { return files_->AppendLines(name, lines); });
}

absl::Status SimulatedDisk::Remove(const std::string& name) {
  return Change(name, [&] { return files_->Remove(name); });
}

void SimulatedDisk::Discard(const std::string& name) {
  std::optional<std::string> bytes = files_->Read(name).value_or(std::nullopt);
  if (off_ || !bytes) return;
  unsynced_discards_[name] = *std::move(bytes);
  files_->Discard(name);
}

void SimulatedDisk::Restart() {
  for (const auto& [name, bytes] : std::exchange(unsynced_discards_, {})) {
    if (engine_() % 4 > 0) files_->Write(name, bytes).IgnoreError();
  }
  off_ = false;
  changes_left_.reset();
}

void SimulatedDisk::Damage(const std::string& name) {
  std::string bytes = files_->Read(name).value_or(std::nullopt).value_or("?");
  const size_t place = engine_() % bytes.size();
  const uint64_t kind = engine_() % 3;
  if (kind == 0) bytes.resize(place);
  if (kind == 1) bytes[place] = static_cast<char>(bytes[place] ^ (1 << engine_() % 8));
  if (kind == 2) bytes.clear();
  files_->Write(name, bytes).IgnoreError();
}

}  // namespace flexaladin::simulator
