#include "daemon/s3/credentials/discovery.h"

#include <arpa/inet.h>
#include <unistd.h>

#include <cstdlib>
#include <map>

#include "daemon/s3/credentials/ini.h"
#include "daemon/s3/sigv4/partitions.h"
#include "engine/base/text.h"
#include "engine/base/text_file.h"

namespace varve::s3 {
namespace {

using MaybeSource = std::optional<CredentialSource>;
using ProfileSettings = std::map<std::string, std::string>;

std::string FirstGiven(std::initializer_list<std::string> values) {
  for (const std::string& value : values) {
    if (!value.empty()) return value;
  }
  return {};
}

struct Profile {
  // What the credentials file says overrides the config file. Empty if neither has the profile.
  Result<ProfileSettings> Read() const {
    ProfileSettings settings;
    for (const std::string& path : {config_file, credentials_file}) {
      // A service's home folder is often missing or closed to it, which means no file.
      if (path.empty() || access(path.c_str(), F_OK) != 0) continue;
      const Result<std::string> text = ReadTextFile(path);
      if (!text.ok()) return text.status();
      const Result<std::vector<IniSection>> sections = ParseIni(*text);
      if (!sections.ok()) return sections.status().In(path);
      for (const IniSection& section : *sections) {
        if (section.name != name && section.name != "profile " + name) continue;
        for (const IniSetting& setting : section.settings) settings[setting.name] = setting.value;
      }
    }
    return settings;
  }

  Result<Lease> ReadKeys() const {
    Result<ProfileSettings> settings = Read();
    if (!settings.ok()) return settings.status();
    const auto value = [&](const char* key) { return std::string(Unquoted((*settings)[key])); };
    Lease lease{{value("aws_access_key_id"), value("aws_secret_access_key"),
                 FirstGiven({value("aws_session_token"), value("aws_security_token")})}};
    if (Status checked = CheckCredentials(lease.credentials); !checked.ok()) return checked;
    return lease;
  }

  std::string name;
  std::string config_file;
  std::string credentials_file;
};

class SourceFinder {
 public:
  SourceFinder(const CredentialOptions& options, const Environment& environment)
      : options_(options), env_(environment) {}

  Result<Discovery> Find() {
    if (Status read = ReadProfile(); !read.ok()) return read;
    region_ = FirstGiven({options_.region, env_("AWS_REGION"), env_("AWS_DEFAULT_REGION"),
                          settings_["region"], "us-east-1"});
    for (const auto step :
         {&SourceFinder::EnvironmentKeys, &SourceFinder::EnvironmentIdentity,
          &SourceFinder::FromProfile, &SourceFinder::Container, &SourceFinder::InstanceMetadata}) {
      if (!options_.profile.empty() && step != &SourceFinder::FromProfile) continue;
      Result<MaybeSource> source = (this->*step)();
      if (!source.ok()) return source.status();
      if (*source) return Discovery{std::move(*source), region_};
    }
    if (!options_.profile.empty()) return ProfileFault("has no credentials");
    return Discovery{std::nullopt, region_};
  }

 private:
  Status ProfileFault(const std::string& cause) const {
    return Status::InvalidArgument("the AWS profile " + Quote(profile_.name) + " " + cause);
  }

  Status ReadProfile() {
    const std::string home = env_("HOME");
    const auto file = [&](const char* variable, const char* usual) {
      return FirstGiven({env_(variable), home.empty() ? "" : home + usual});
    };
    const std::string named = FirstGiven({options_.profile, env_("AWS_PROFILE")});
    profile_ = {FirstGiven({named, "default"}), file("AWS_CONFIG_FILE", "/.aws/config"),
                file("AWS_SHARED_CREDENTIALS_FILE", "/.aws/credentials")};
    Result<ProfileSettings> settings = profile_.Read();
    if (!settings.ok()) return settings.status();
    if (settings->empty() && !named.empty()) {
      return ProfileFault("is in neither " + Quote(profile_.credentials_file) + " nor " +
                          Quote(profile_.config_file));
    }
    settings_ = std::move(*settings);
    return {};
  }

  Result<MaybeSource> EnvironmentKeys() {
    const Credentials keys{env_("AWS_ACCESS_KEY_ID"), env_("AWS_SECRET_ACCESS_KEY"),
                           env_("AWS_SESSION_TOKEN")};
    if (keys.access_key_id.empty() && keys.secret_access_key.empty()) return MaybeSource();
    if (const Status checked = CheckCredentials(keys); !checked.ok()) {
      return checked.In("AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
    }
    return MaybeSource({"the environment",
                        [keys](const std::stop_token&) -> Result<Lease> { return Lease{keys}; }});
  }

  Result<MaybeSource> EnvironmentIdentity() {
    return Identity(env_("AWS_WEB_IDENTITY_TOKEN_FILE"), env_("AWS_ROLE_ARN"),
                    env_("AWS_ROLE_SESSION_NAME"));
  }

  Result<MaybeSource> Identity(const std::string& token_file, const std::string& role,
                               const std::string& session) {
    if (token_file.empty()) return MaybeSource();
    if (role.empty()) {
      return Status::InvalidArgument("a web identity token needs AWS_ROLE_ARN or role_arn");
    }
    const std::string usual = "https://sts." + region_ + "." + std::string(DomainOfRegion(region_));
    return MaybeSource(WebIdentitySource(
        {.sts_url = FirstGiven({env_("AWS_ENDPOINT_URL_STS"), env_("AWS_ENDPOINT_URL"), usual}),
         .role_arn = role,
         .session_name = FirstGiven({session, "varve"}),
         .token_file = token_file,
         .ca_file = FirstGiven({env_("AWS_CA_BUNDLE"), settings_["ca_bundle"]})}));
  }

  Result<MaybeSource> FromProfile() {
    const auto has = [&](const char* name) { return !settings_[name].empty(); };
    if (has("web_identity_token_file")) {
      return Identity(settings_["web_identity_token_file"], settings_["role_arn"],
                      settings_["role_session_name"]);
    }
    if (has("role_arn") || has("sso_session") || has("sso_start_url")) {
      return ProfileFault(
          "assumes a role or uses SSO; name a profile with credential_process = aws configure "
          "export-credentials --profile NAME");
    }
    if (has("aws_access_key_id") || has("aws_secret_access_key")) {
      return MaybeSource(
          {"the profile " + Quote(profile_.name),
           [profile = profile_](const std::stop_token&) { return profile.ReadKeys(); },
           std::chrono::minutes(1)});
    }
    if (!has("credential_process")) return MaybeSource();
    return MaybeSource(ProcessSource(settings_["credential_process"]));
  }

  Result<MaybeSource> Container() {
    const std::string relative = env_("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI");
    const std::string url = relative.empty() ? env_("AWS_CONTAINER_CREDENTIALS_FULL_URI")
                                             : "http://169.254.170.2" + relative;
    if (url.empty()) return MaybeSource();
    if (!IsTrustedContainerUrl(url)) {
      return Status::InvalidArgument(
          "the container credentials URI must be https, or on loopback or the ECS or EKS agent");
    }
    return MaybeSource(ContainerSource({url, env_("AWS_CONTAINER_AUTHORIZATION_TOKEN"),
                                        env_("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE")}));
  }

  Result<MaybeSource> InstanceMetadata() {
    if (!options_.instance_metadata) return MaybeSource();
    if (options_.instance_metadata_endpoint.empty() &&
        EqualsIgnoringCase(env_("AWS_EC2_METADATA_DISABLED"), "true")) {
      return Status::InvalidArgument(
          "--instance_metadata conflicts with AWS_EC2_METADATA_DISABLED");
    }
    std::string url =
        FirstGiven({options_.instance_metadata_endpoint, env_("AWS_EC2_METADATA_SERVICE_ENDPOINT"),
                    "http://169.254.169.254"});
    if (url.ends_with('/')) url.pop_back();
    return MaybeSource(InstanceMetadataSource(url));
  }

  const CredentialOptions& options_;
  const Environment& env_;
  Profile profile_;
  ProfileSettings settings_;
  std::string region_;
};

}  // namespace

std::string ProcessEnvironment(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? std::string(Trim(value)) : std::string();
}

Result<Discovery> Discover(const CredentialOptions& options, const Environment& environment) {
  return SourceFinder(options, environment).Find();
}

bool IsTrustedContainerUrl(std::string_view url) {
  if (url.starts_with("https://")) return true;
  if (!url.starts_with("http://")) return false;
  url.remove_prefix(7);
  const std::string_view authority = url.substr(0, url.find_first_of("/?#"));
  if (authority.find('@') != std::string_view::npos) return false;
  const size_t end = authority.starts_with('[') ? authority.find(']') + 1 : authority.find(':');
  const std::string host(authority.substr(0, end));
  in_addr address{};
  if (inet_pton(AF_INET, host.c_str(), &address) == 1 && host.starts_with("127.")) return true;
  return host == "localhost" || host == "[::1]" || host == "169.254.170.2" ||
         host == "169.254.170.23" || host == "[fd00:ec2::23]";
}

}  // namespace varve::s3
