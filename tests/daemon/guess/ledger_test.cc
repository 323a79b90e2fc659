#include "daemon/cache/guess/ledger.h"

#include <gtest/gtest.h>

#include <array>
#include <random>
#include <string>

namespace varve::cache {
namespace {

class LedgerTest : public ::testing::Test {
 protected:
  static constexpr int64_t kNowMs = 1'700'000'000'000;
  static constexpr Span kBody = {0, 6400};

  static ObjectKey Key(const std::string& folder, int number) {
    return {OriginId("test"), folder + std::to_string(number) + ".bin"};
  }

  // Offers a guess, and makes it if it pays. Gives whether it did.
  bool Offer(const std::string& folder, int number) {
    const ObjectKey key = Key(folder, number);
    const Guess guess{GuessKind::kUpload, key};
    const bool pays = ledger_.scores().Pays(guess, kNowMs);
    ledger_.Open(guess, {kBody, pays ? kBody.size() : 0}, kNowMs);
    return pays;
  }

  bool Read(const std::string& folder, int number, Span bytes = kBody, Span fetched = {0, 0}) {
    return ledger_.NoteRead({Key(folder, number), bytes, fetched}, kNowMs);
  }

  // Offers `count` guesses and then reads the first `read` of them. Gives how many were made.
  int Round(const std::string& folder, int count, int read) {
    int made = 0;
    for (int i = 0; i < count; ++i) made += Offer(folder, next_ + i);
    for (int i = 0; i < read; ++i) Read(folder, next_ + i);
    next_ += count;
    return made;
  }

  int Rounds(int rounds, const std::string& folder, int count, int read) {
    int made = 0;
    for (int round = 0; round < rounds; ++round) made += Round(folder, count, read);
    return made;
  }

  std::array<uint64_t, 3> Bytes() const {
    const GuessAccount& account = ledger_.account(GuessKind::kUpload);
    return {account.fetched_bytes.value(), account.used_bytes.value(),
            account.wasted_bytes.value()};
  }

  Ledger ledger_;
  int next_ = 0;
};

TEST_F(LedgerTest, StartsOnEvidenceAndStopsWhenItIsWasted) {
  EXPECT_EQ(Rounds(50, "/b/", 1, 1), 48);
  EXPECT_LE(Rounds(1000, "/b/", 1, 0), 4);
  EXPECT_GE(Rounds(50, "/b/", 1, 1), 35);
}

TEST_F(LedgerTest, LearnsFromBatchesThatAreReadLater) {
  EXPECT_EQ(Round("/b/", 20, 20), 0);
  EXPECT_EQ(Rounds(10, "/b/", 20, 20), 200);
  EXPECT_LE(Round("/b/", 1000, 0), 42);
}

TEST_F(LedgerTest, WastesLittleWhereOnlySomeAreRead) {
  EXPECT_LE(Rounds(10, "/tenth/", 200, 20), 50);
  std::mt19937 random(1);
  int made = 0;
  for (int i = 0; i < 2000; ++i) made += Round("/half/", 1, static_cast<int>(random() % 2));
  EXPECT_LE(made, 100);
}

TEST_F(LedgerTest, StopsWhereTheFewThatAreNotReadHaveMostOfTheBytes) {
  int made = 0;
  for (int i = 0; i < 20; ++i) {
    ledger_.Open({GuessKind::kUpload, Key("/b/", -1 - i)}, {{0, 1000 * kBody.size()}}, kNowMs);
    made += Rounds(9, "/b/", 1, 1);
  }
  EXPECT_EQ(made, 0);
}

TEST_F(LedgerTest, AnUploadThatIsOverwrittenIsWasted) {
  ledger_.Open({GuessKind::kUpload, Key("/b/", 0), 1}, {{0, 100}, 100}, kNowMs);
  ledger_.Open({GuessKind::kUpload, Key("/b/", 0), 2}, {kBody, kBody.size()}, kNowMs);
  Read("/b/", 0);
  EXPECT_EQ(Bytes(), (std::array<uint64_t, 3>{6500, 6400, 100}));
}

TEST_F(LedgerTest, FoldersAreJudgedApartAndANewOneByItsBucket) {
  int read_made = 0;
  int unread_made = 0;
  for (int i = 0; i < 100; ++i) {
    read_made += Round("/b/data/", 1, 1);
    unread_made += Round("/b/logs/", 1, 0);
  }
  EXPECT_GE(read_made, 95);
  EXPECT_LE(unread_made, 5);
  int made = 0;
  for (int i = 0; i < 50; ++i) made += Round("/c/" + std::to_string(i) + "/", 1, 1);
  EXPECT_EQ(made, 48);
  EXPECT_EQ(Round("/d/", 1, 1), 0);
}

TEST_F(LedgerTest, CountsEachByteOnceAsUsedOrWasted) {
  Rounds(2, "/b/", 1, 1);
  ASSERT_TRUE(Offer("/b/", 9));
  EXPECT_TRUE(ledger_.IsUnread(Key("/b/", 9)));
  EXPECT_TRUE(Read("/b/", 9, {1000, 2000}));
  EXPECT_FALSE(ledger_.IsUnread(Key("/b/", 9)));
  EXPECT_FALSE(Read("/b/", 9, {1000, 2000}));
  EXPECT_TRUE(Read("/b/", 9, {0, 500}));
  EXPECT_EQ(Bytes(), (std::array<uint64_t, 3>{6400, 1500, 0}));
  ledger_.Expire(kNowMs + 599'000);
  EXPECT_EQ(Bytes()[2], 0U);
  ledger_.Expire(kNowMs + 600'000);
  EXPECT_EQ(Bytes(), (std::array<uint64_t, 3>{6400, 1500, 4900}));
}

TEST_F(LedgerTest, AFullLedgerCountsWhatItForgetsAsWasted) {
  for (int i = 0; i < 20'000; ++i)
    ledger_.Open({GuessKind::kUpload, Key("/b/", i)}, {kBody, 1}, kNowMs);
  EXPECT_GE(Bytes()[2], 20'000U - 16'384U);
  ledger_.Expire(kNowMs + 600'000);
  EXPECT_EQ(Bytes()[2], 20'000U);
}

TEST_F(LedgerTest, PausesWhileGuessesAreGoneBeforeTheirReaders) {
  Rounds(100, "/b/", 1, 1);
  int made = 0;
  for (int i = 1000; i < 1100; ++i) {
    made += Offer("/b/", i);
    Read("/b/", i, kBody, /*fetched=*/kBody);
  }
  EXPECT_EQ(made, 3);
  EXPECT_EQ(Bytes()[2], 3 * kBody.size());
  EXPECT_TRUE(ledger_.scores().Pays({GuessKind::kUpload, Key("/b/", 0)}, kNowMs + 60'000));
}

TEST_F(LedgerTest, LearnsHowFarReadersReachBack) {
  constexpr uint64_t kSize = 50'000'000;
  for (const int number : {0, 1}) {
    ledger_.Open({GuessKind::kHeadFooter, Key("/b/", number)}, {{0, 0}, 0, kSize, kSize}, kNowMs);
    Read("/b/", number, {kSize - 8, kSize});
    Read("/b/", number, {kSize - 9000 + number, kSize - 8});
    Read("/b/", number, {kSize - 500'000, kSize - 8000});
  }
  EXPECT_TRUE(ledger_.scores().Pays({GuessKind::kHeadFooter, Key("/b/", 2)}, kNowMs));
  EXPECT_EQ(ledger_.scores().FooterBytes({GuessKind::kHeadFooter, Key("/b/", 2)}), 9000U);
}

TEST(ScoreboardTest, ClassesPathsByFoldersAndExtension) {
  const std::array<std::string_view, 4> cases[] = {
      {"/b/t/day=1/p.snappy.parquet", "/b/", "/b/t/", "parquet"},
      {"/b/key?a=/x.y", "/b/", "/b/", ""},
      {"/a.b/c.d/0.12", "/a.b/", "/a.b/c.d/", ""},
      {"/index.html", "/", "/", "html"},
  };
  for (const auto& [path, wide, narrow, extension] : cases) {
    EXPECT_EQ(LeadingFolders(path, 1), wide);
    EXPECT_EQ(LeadingFolders(path, 2), narrow);
    EXPECT_EQ(ExtensionOf(path), extension);
  }
}

}  // namespace
}  // namespace varve::cache
