// Discovery contacts nobody, and no source that it finds here is asked over a network.
#include <gtest/gtest.h>

#include <future>
#include <map>

#include "daemon/s3/credentials/discovery.h"
#include "daemon/s3/credentials/renewer.h"
#include "tests/daemon/s3/fixtures.h"
#include "tests/support/temp_dir.h"

namespace varve::s3 {
namespace {

using Variables = std::map<std::string, std::string>;

class DiscoveryTest : public ::testing::Test {
 protected:
  Result<Discovery> Find(Variables variables, const CredentialOptions& options = {}) {
    variables.emplace("AWS_CONFIG_FILE", config_);
    variables.emplace("AWS_SHARED_CREDENTIALS_FILE", credentials_);
    return Discover(options, [&](const char* name) { return variables[name]; });
  }

  // The source's name, or the failure.
  std::string Found(Variables variables, const CredentialOptions& options = {}) {
    const Result<Discovery> found = Find(std::move(variables), options);
    if (!found.ok()) return "failure: " + std::string(found.status().message());
    return found->source ? found->source->name : "none";
  }

  testing::TempDir folder_;
  std::string config_ = folder_.Write("config",
                                      "[profile files]\nregion = eu-west-1\ns3 =\n  region = no\n"
                                      "[profile process]\ncredential_process = true\n"
                                      "[profile role]\nrole_arn = r\nsource_profile = files\n"
                                      "[profile bare]\nregion = eu-west-2\n");
  std::string credentials_ = folder_.Write(
      "credentials", "\xef\xbb\xbf[files]\r\naws_access_key_id=id\r\naws_secret_access_key=s\r\n");
};

TEST_F(DiscoveryTest, TakesTheFirstSourceThatIsSetUp) {
  const CredentialOptions metadata{.instance_metadata = true,
                                   .instance_metadata_endpoint = "http://127.0.0.1:1"};
  Variables variables;
  EXPECT_EQ(Found(variables), "none");
  EXPECT_EQ(Found({{"AWS_EC2_METADATA_SERVICE_ENDPOINT", "http://127.0.0.1:1"}}), "none");
  EXPECT_EQ(Found(variables, metadata), "instance metadata");
  variables["AWS_CONTAINER_CREDENTIALS_FULL_URI"] = "http://127.0.0.1:1/";
  EXPECT_EQ(Found(variables, metadata), "the container endpoint");
  variables["AWS_PROFILE"] = "process";
  EXPECT_EQ(Found(variables), "credential_process");
  variables.insert({{"AWS_WEB_IDENTITY_TOKEN_FILE", "token"}, {"AWS_ROLE_ARN", "r"}});
  EXPECT_EQ(Found(variables), "web identity");
  variables.insert({{"AWS_ACCESS_KEY_ID", "a"}, {"AWS_SECRET_ACCESS_KEY", "b"}});
  EXPECT_EQ(Found(variables), "the environment");
  EXPECT_EQ(Found(variables, {.profile = "files"}), "the profile \"files\"");
}

TEST_F(DiscoveryTest, ReadsAProfileFromBothFiles) {
  const Result<Discovery> found = Find({{"AWS_PROFILE", "files"}});
  EXPECT_EQ(found->region, "eu-west-1");
  EXPECT_EQ(found->source->fetch({})->credentials, (Credentials{"id", "s", ""}));
  EXPECT_EQ(Find({{"AWS_PROFILE", "files"}, {"AWS_REGION", "r"}})->region, "r");
  EXPECT_EQ(Find({})->region, "us-east-1");
}

TEST_F(DiscoveryTest, AHalfMadeSourceIsAFailureNotAnAbsence) {
  for (const Variables& variables : std::vector<Variables>{
           {{"AWS_ACCESS_KEY_ID", "a"}},
           {{"AWS_WEB_IDENTITY_TOKEN_FILE", "token"}},
           {{"AWS_PROFILE", "missing"}},
           {{"AWS_PROFILE", "role"}},
           {{"AWS_CONTAINER_CREDENTIALS_FULL_URI", "ftp://127.0.0.1/"}},
           {{"AWS_CONFIG_FILE", folder_.Write("broken", "[default\n")}},
       }) {
    EXPECT_TRUE(Found(variables).starts_with("failure")) << variables.begin()->first;
  }
  EXPECT_TRUE(Found({}, {.profile = "bare"}).starts_with("failure"));
}

TEST(ContainerUrl, IsTrustedOnlyWhereTheTokenIsSafe) {
  for (const char* url :
       {"https://example.test/", "http://localhost:1/a", "http://127.0.0.2", "http://[::1]:1/"}) {
    EXPECT_TRUE(IsTrustedContainerUrl(url)) << url;
  }
  for (const char* url : {"http://example.test/", "http://127.0.0.1.example.test/",
                          "http://127.0.0.1:1@example.test/", "http://[::1", "localhost"}) {
    EXPECT_FALSE(IsTrustedContainerUrl(url)) << url;
  }
}

TEST(ProcessSource, ReadsWhatTheCommandPrints) {
  const Result<Lease> lease =
      ProcessSource(R"(echo '{"Version": 1, "AccessKeyId": "a", "SecretAccessKey": "b",
                             "SessionToken": "c", "Expiration": "2013-05-24T00:00:00Z"}')")
          .fetch({});
  EXPECT_EQ(*lease, (Lease{{"a", "b", "c"}, kExampleTime}));
}

TEST(ProcessSource, FailsWithoutRepeatingTheOutput) {
  for (const char* command :
       {"echo s3cr3t; exit 3", "echo s3cr3t", "yes s3cr3t",
        R"(echo '{"SecretAccessKey": "s3cr3t"}')",
        R"(echo '{"AccessKeyId": "a", "SecretAccessKey": ["s3cr3t"]}')",
        R"(echo '{"Version": 2, "AccessKeyId": "a", "SecretAccessKey": "s3cr3t"}')",
        R"(echo '{"AccessKeyId": "a", "SecretAccessKey": "b", "Expiration": "s3cr3t"}')"}) {
    const Result<Lease> lease = ProcessSource(command).fetch({});
    EXPECT_FALSE(lease.ok()) << command;
    EXPECT_EQ(lease.status().message().find("s3cr3t"), std::string::npos);
  }
}

TEST(ProcessSource, EndsTheCommandWhenStopped) {
  std::stop_source stop;
  stop.request_stop();
  EXPECT_EQ(ProcessSource("sleep 600").fetch(stop.get_token()).status().code(),
            Status::Code::kCancelled);
}

TEST(Renewer, RenewsWellBeforeExpiry) {
  using std::chrono::seconds;
  EXPECT_EQ(RenewalDelay(seconds(900)), seconds(450));
  EXPECT_EQ(RenewalDelay(seconds(43200)), seconds(1800));
  EXPECT_EQ(RenewalDelay(seconds(-5)), seconds(1));
}

TEST(Renewer, WaitsAtTheStartOnlyForAFailureThatMayPass) {
  const SystemClock clock;
  const auto fetches = [&](const Status& failure, int failures,
                           std::chrono::milliseconds patience) {
    int count = 0;
    const CredentialSource source{"a test", [&](const std::stop_token&) -> Result<Lease> {
                                    if (++count <= failures) return failure;
                                    return Lease{{"id", "secret", ""}};
                                  }};
    return Renewer::Start(
               source, clock, [](const Lease&) {}, patience)
                   .ok()
               ? count
               : -count;
  };
  EXPECT_EQ(fetches(Status::Unavailable("down"), 1, std::chrono::seconds(10)), 2);
  EXPECT_EQ(fetches(Status::Denied("refused"), 1, std::chrono::seconds(10)), -1);
  EXPECT_LT(fetches(Status::Unavailable("down"), 1000, std::chrono::milliseconds(100)), 0);
}

TEST(Renewer, TriesAgainAfterAFailure) {
  int fetches = 0;
  const CredentialSource source{"a test", [&](const std::stop_token&) -> Result<Lease> {
                                  if (++fetches == 2) return Status::Unavailable("down");
                                  return Lease{{std::to_string(fetches), "secret", ""}};
                                }};
  const SystemClock clock;
  std::promise<std::string> renewed;
  auto renewer = Renewer::Start(source, clock, [&](const Lease& lease) {
    if (fetches > 1) renewed.set_value(lease.credentials.access_key_id);
  });
  (*renewer)->RenewSoon();
  EXPECT_EQ(renewed.get_future().get(), "3");
  EXPECT_EQ((*renewer)->failures(), 1);
}

}  // namespace
}  // namespace varve::s3
