#include <gtest/gtest.h>

#include <cmath>
#include <filesystem>
#include <map>
#include <string>

#include "common/util/cgroup.h"
#include "common/util/files.h"
#include "common/util/hash.h"

namespace flexaladin {
namespace {

class CgroupTest : public testing::Test {
 protected:
  ~CgroupTest() override { std::filesystem::remove_all(root_); }

  void Given(const std::string& membership, std::map<std::string, std::string> files) const {
    files["../../../proc/self/cgroup"] = membership;
    for (const auto& [name, text] : files) {
      const std::filesystem::path path = (root_ / "sys/fs/cgroup" / name).lexically_normal();
      std::filesystem::create_directories(path.parent_path());
      ASSERT_TRUE(WriteFile(path, text).ok());
    }
  }

  const std::filesystem::path root_ = testing::TempDir() + std::to_string(UniqueNumber());
};

TEST_F(CgroupTest, TheTightestAncestorCounts) {
  Given("0::/pods/hub\n", {{"pods/cpu.max", "150000 100000\n"},
                           {"pods/hub/cpu.max", "max 100000\n"},
                           {"pods/memory.max", "9000\n"},
                           {"pods/hub/memory.max", "4096\n"},
                           {"other/cpu.max", "1000 100000\n"}});
  EXPECT_EQ(ProcessorQuota(root_), 1.5);
  EXPECT_EQ(MemoryQuotaBytes(root_), 4096);
}

TEST_F(CgroupTest, AContainerOfVersionOneSeesItsGroupAtTheTop) {
  Given("4:memory:/docker/abc\n3:cpuset:/\n2:cpu,cpuacct:/docker/abc\n0::/\n",
        {{"cpu/cpu.cfs_quota_us", "25000\n"},
         {"cpu/cpu.cfs_period_us", "50000\n"},
         {"memory/memory.limit_in_bytes", "8192\n"}});
  EXPECT_EQ(ProcessorQuota(root_), 0.5);
  EXPECT_EQ(MemoryQuotaBytes(root_), 8192);
}

TEST_F(CgroupTest, NoLimitIsInfinite) {
  EXPECT_EQ(ProcessorQuota(root_), INFINITY);
  Given("1:cpu:/\n0::/\n", {{"cpu/cpu.cfs_quota_us", "-1\n"},
                            {"cpu/cpu.cfs_period_us", "100000\n"},
                            {"memory.max", "max\n"}});
  EXPECT_EQ(ProcessorQuota(root_), INFINITY);
  EXPECT_EQ(MemoryQuotaBytes(root_), INFINITY);
}

}  // namespace
}  // namespace flexaladin
