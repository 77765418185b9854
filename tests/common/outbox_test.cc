#include "common/net/outbox.h"

#include <gtest/gtest.h>

#include "absl/strings/str_cat.h"

namespace flexaladin::test {
namespace {

class OutboxTest : public testing::Test {
 protected:
  // Queues a message of one of the kinds below, with enough numbers for this many pieces before it.
  void Put(char kind, uint32_t slot, size_t pieces = 0) {
    v1::CoordinatorMessage message;
    message.set_slot(slot);
    if (kind == 'Q') message.mutable_request();
    if (kind == 'R') message.mutable_release();
    if (kind == 'A') message.mutable_agenda();
    if (kind == 'G') message.mutable_goodbye();
    std::vector<Weights> numbers;
    if (pieces > 0) numbers = {MakeWeights(std::string(pieces * kPieceBytes + 1, 'x'))};
    outbox.Put(message, numbers);
  }

  // The kinds and slots of what is written, with p for a piece.
  std::string Write(int most = 100) {
    std::string written;
    while (most-- > 0 && !outbox.empty()) {
      const v1::CoordinatorMessage next = outbox.Take();
      absl::StrAppend(&written, next.has_piece() ? "p" : "", next.has_request() ? "Q" : "",
                      next.has_release() ? "R" : "", next.has_agenda() ? "A" : "",
                      next.has_goodbye() ? "G" : "", next.slot(), " ");
    }
    return written;
  }

  Outbox outbox;
};

TEST_F(OutboxTest, OtherSlotsPassBetweenPieces) {
  Put('Q', 1, 3);
  EXPECT_EQ(Write(1), "p1 ");
  Put('Q', 1);
  Put('A', 0);
  Put('Q', 2);
  Put('Q', 2);
  Put('Q', 3, 1);
  EXPECT_EQ(Write(), "A0 Q2 p3 p1 Q3 p1 Q1 Q1 ");
}

TEST_F(OutboxTest, NothingPassesOnAStreamWithoutSlots) {
  Put('Q', 0, 2);
  Put('A', 0);
  EXPECT_EQ(Write(), "p0 p0 Q0 A0 ");
}

TEST_F(OutboxTest, AnAgendaWaitsForAReleaseAndAGoodbyeForEveryTransfer) {
  Put('R', 1, 2);
  Put('A', 0);
  EXPECT_EQ(Write(), "p1 p1 R1 A0 ");
  Put('Q', 1, 2);
  EXPECT_EQ(Write(1), "p1 ");
  Put('Q', 2);
  Put('G', 0);
  EXPECT_EQ(Write(), "p1 Q1 G0 ");
}

}  // namespace
}  // namespace flexaladin::test
