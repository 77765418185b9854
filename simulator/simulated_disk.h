#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "common/study/store.h"

namespace flexaladin::simulator {

// A Store that keeps no more than its contract promises. It can be full, lose its power in the
// middle of a change, and have its files damaged. A seed picks what each of those does. Not
// thread-safe.
class SimulatedDisk final : public Store {
 public:
  explicit SimulatedDisk(uint64_t seed) : engine_(seed) {}

  absl::StatusOr<std::optional<std::string>> Read(const std::string& name) const override {
    return files_->Read(name);
  }
  absl::StatusOr<std::string> ReadPart(const std::string& name, size_t offset,
                                       size_t most) const override {
    return files_->ReadPart(name, offset, most);
  }
  absl::StatusOr<std::vector<std::string>> List(const std::string& folder) const override {
    return files_->List(folder);
  }
  absl::Status Replace(const std::string& name, const ByteSource& write) override;
  absl::Status AppendLines(const std::string& name, absl::string_view lines) override;
  absl::Status Remove(const std::string& name) override;
  void Discard(const std::string& name) override;
  std::string PathOf(const std::string& name) const override { return name; }

  // Has every write of more than this many bytes fail, as on a disk that is nearly full.
  void SetRoom(size_t bytes) { room_ = bytes; }
  // Has the power fail during the change that follows so many others. That change fails, and may
  // have been made or not. Later ones only fail.
  void CutPowerAfter(int changes) { changes_left_ = changes; }
  bool is_off() const { return off_; }
  // Turns the power on after a crash, which drops what was not synced.
  void Restart();
  // Cuts a file short, flips one of its bits, or empties it. The file must exist, and not be empty.
  void Damage(const std::string& name);

 private:
  // Makes a change, unless the power is off or fails before it is made.
  absl::Status Change(const std::string& name, const std::function<absl::Status()>& make);

  std::mt19937_64 engine_;
  std::unique_ptr<Store> files_ = MakeMemoryStore();
  // The discarded files whose folder has not been synced since.
  std::map<std::string, std::string> unsynced_discards_;
  size_t room_ = SIZE_MAX;
  std::optional<int> changes_left_;
  bool off_ = false;
};

}  // namespace flexaladin::simulator
