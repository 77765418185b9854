#include "server/storage/output_directory.h"

#include <gtest/gtest.h>
#include <sys/inotify.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <filesystem>
#include <set>
#include <string>

#include "common/util/files.h"
#include "tests/server/harness.h"

namespace flexaladin::test {
namespace {

using FileNames = std::set<std::string>;

// Notes each name that leaves a folder, however briefly.
class Departures {
 public:
  explicit Departures(const std::filesystem::path& folder) : events_(inotify_init1(IN_NONBLOCK)) {
    EXPECT_GE(inotify_add_watch(events_.number(), folder.c_str(), IN_MOVED_FROM | IN_DELETE), 0);
  }

  FileNames Take() const {
    alignas(inotify_event) std::array<char, 4096> buffer{};
    const ssize_t size = read(events_.number(), buffer.data(), buffer.size());
    FileNames names;
    for (const char* next = buffer.data(); next < buffer.data() + size;) {
      const auto* event = reinterpret_cast<const inotify_event*>(next);
      names.insert(event->name);
      next += sizeof(inotify_event) + event->len;
    }
    return names;
  }

 private:
  Descriptor events_;
};

class OutputDirectoryTest : public testing::Test {
 protected:
  OutputDirectoryTest() { run.JoinAll(problem.sites); }
  ~OutputDirectoryTest() override { std::filesystem::remove_all(folder); }

  static std::filesystem::path NewFolder() {
    std::string pattern = testing::TempDir() + "flexaladin-XXXXXX";
    EXPECT_NE(mkdtemp(pattern.data()), nullptr);
    return pattern;
  }

  void SaveNextRound() {
    for (const LinkId link : {1, 2}) run.Answer(run.peer(link));
    EXPECT_TRUE(directory.SaveCheckpoint(run.coordinator().TakeSnapshot().value()).ok());
  }

  uint32_t RoundIn(const std::string& name) const {
    return DecodeCheckpoint(ReadFile(folder / name).value()).value().header.rounds();
  }

  FileNames Listing() const {
    FileNames names;
    for (const auto& entry : std::filesystem::directory_iterator(folder)) {
      names.insert(entry.path().filename());
    }
    return names;
  }

  Regression problem{"logistic", 2, 40, 1};
  Harness run{problem.job};
  std::filesystem::path folder = NewFolder();
  OutputDirectory directory = OutputDirectory::Open(folder).value();
};

TEST_F(OutputDirectoryTest, NeitherCheckpointIsEverAbsentOnceWritten) {
  const Departures departures(folder);
  for (int k = 0; k < 3; ++k) SaveNextRound();
  const FileNames departed = departures.Take();
  EXPECT_TRUE(departed.contains(".checkpoint.partial"));
  EXPECT_FALSE(departed.contains("checkpoint"));
  EXPECT_FALSE(departed.contains("checkpoint.previous"));
  EXPECT_EQ(Listing(), (FileNames{"checkpoint", "checkpoint.previous"}));
  EXPECT_EQ(RoundIn("checkpoint"), 3U);
  EXPECT_EQ(RoundIn("checkpoint.previous"), 2U);
}

TEST_F(OutputDirectoryTest, WhatACrashInMidSaveLeftDoesNotHinderTheNext) {
  SaveNextRound();
  std::filesystem::create_hard_link(folder / "checkpoint", folder / ".checkpoint.old");
  ASSERT_TRUE(WriteFile(folder / ".checkpoint.partial", std::string(100'000, 'x')).ok());
  const Departures departures(folder);
  SaveNextRound();
  EXPECT_FALSE(departures.Take().contains("checkpoint"));
  EXPECT_EQ(Listing(), (FileNames{"checkpoint", "checkpoint.previous"}));
  EXPECT_EQ(RoundIn("checkpoint"), 2U);
  EXPECT_EQ(RoundIn("checkpoint.previous"), 1U);
}

TEST_F(OutputDirectoryTest, ThePreviousCheckpointIsKeptWhereNoHardLinkCanBeMade) {
  std::filesystem::create_directory(folder / ".checkpoint.old");
  for (int k = 0; k < 2; ++k) SaveNextRound();
  EXPECT_EQ(RoundIn("checkpoint"), 2U);
  EXPECT_EQ(RoundIn("checkpoint.previous"), 1U);
}

TEST_F(OutputDirectoryTest, ThePreviousCheckpointServesIfItIsTheOnlyOne) {
  for (int k = 0; k < 2; ++k) SaveNextRound();
  std::filesystem::remove(folder / "checkpoint");
  EXPECT_EQ(directory.Recover(problem.job, {}).value().value().header.rounds(), 1U);
}

TEST_F(OutputDirectoryTest, ClearingRemovesTheReportsThatACrashLeftAndNothingOfTheUsers) {
  for (int k = 0; k < 2; ++k) SaveNextRound();
  for (const char* name : {".checkpoint.old", ".checkpoint.partial", "notes.txt"}) {
    ASSERT_TRUE(WriteFile(folder / name, "text").ok());
  }
  EXPECT_TRUE(directory.Clear().ok());
  EXPECT_EQ(Listing(), FileNames{"notes.txt"});
}

}  // namespace
}  // namespace flexaladin::test
