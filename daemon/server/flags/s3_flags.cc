#include <gflags/gflags.h>

#include "daemon/server/config.h"
#include "daemon/server/s3_frontend.h"

DEFINE_string(client_keys, "",
              "The clients and their grants, in the format of an AWS credentials file. Without it, "
              "clients sign with the daemon's own credentials. SIGHUP reads it again.");
DEFINE_string(public_read, "", "BUCKET/PREFIX,... whose objects anyone may GET and HEAD unsigned.");
DEFINE_bool(public_preflight, false,
            "Passes every browser's CORS preflight to the origin, unsigned, and not just those for "
            "presigned URLs.");
DEFINE_string(s3_domains, "localhost",
              "DOMAIN,... under which clients name a bucket in the host, as BUCKET.DOMAIN.");
DEFINE_string(origin_addressing, "path",
              "path, or virtual to name the bucket in the origin's host name.");
DEFINE_string(origin_region, "",
              "The region to sign for. By default that in an AWS host name, AWS_REGION, "
              "AWS_DEFAULT_REGION, the profile's, or us-east-1.");
DEFINE_string(origin_profile, "", "Takes the daemon's credentials from this AWS profile alone.");
DEFINE_string(origin_trailers, "auto",
              "Whether the origin is sent checksums that follow an upload: on, off, or auto for "
              "AWS and for origins that show that they know checksums.");
DEFINE_string(origin_signed_chunks, "auto",
              "Whether an upload that came in signed chunks goes to the origin in signed chunks: "
              "on, off, or auto for AWS alone.");
DEFINE_bool(instance_metadata, false,
            "Asks the EC2 instance metadata service for credentials if no other source has any.");
DEFINE_string(
    instance_metadata_endpoint, "",
    "The URL of that service, in place of AWS_EC2_METADATA_SERVICE_ENDPOINT or the usual.");

namespace varve::server {
namespace {

bool IsMadeOfLabels(std::string_view text) {
  return text.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-._") == std::string::npos;
}

void ReadS3ClientFlags(FlagReader& flags, s3::ClientOptions& options) {
  options.keys_file = FLAGS_client_keys;
  options.public_read = flags.Take("--public_read", s3::ParsePublicRead(FLAGS_public_read));
  options.public_preflight = FLAGS_public_preflight;
  for (const std::string_view item : Split(FLAGS_s3_domains, ',')) {
    const std::string domain = ToLower(Trim(item));
    if (domain.empty()) continue;
    flags.Require("--s3_domains",
                  IsMadeOfLabels(domain) && !domain.starts_with('.') && !domain.ends_with('.'),
                  Quote(domain) + " is not a name such as cache.example.com, with no port");
    options.domains.push_back(domain);
  }
}

s3::Support ReadSupport(FlagReader& flags, const std::string& flag, std::string_view text) {
  const std::string value = ToLower(Trim(text));
  if (value == "on") return s3::Support::kOn;
  if (value == "off") return s3::Support::kOff;
  flags.Require(flag, value == "auto", Quote(value) + " is not auto, on or off");
  return s3::Support::kAuto;
}

void ReadS3OriginFlags(FlagReader& flags, const origin::Endpoint& endpoint,
                       s3::OriginOptions& options) {
  const std::string addressing = ToLower(Trim(FLAGS_origin_addressing));
  options.virtual_host = addressing == "virtual";
  flags.Require("--origin_addressing", options.virtual_host || addressing == "path",
                Quote(addressing) + " is not path or virtual");
  const bool is_address = endpoint.host.starts_with('[') ||
                          endpoint.host.find_first_not_of("0123456789.:") == std::string::npos;
  flags.Require("--origin_addressing", !options.virtual_host || !is_address,
                "virtual needs a host name in --origin, not an address");

  options.trailers = ReadSupport(flags, "--origin_trailers", FLAGS_origin_trailers);
  options.signed_chunks = ReadSupport(flags, "--origin_signed_chunks", FLAGS_origin_signed_chunks);
}

void ReadS3CredentialFlags(FlagReader& flags, s3::CredentialOptions& options) {
  options.region = Trim(FLAGS_origin_region);
  flags.Require("--origin_region", IsMadeOfLabels(ToLower(options.region)),
                Quote(options.region) + " is not a region such as eu-west-1");
  options.profile = Trim(FLAGS_origin_profile);
  options.instance_metadata = FLAGS_instance_metadata;
  const std::string_view url = Trim(FLAGS_instance_metadata_endpoint);
  if (url.empty()) return;
  flags.Require("--instance_metadata_endpoint", options.instance_metadata,
                "it needs --instance_metadata");
  options.instance_metadata_endpoint =
      flags.Take("--instance_metadata_endpoint", origin::ParseEndpoint(url)).Url();
}

// Access rules that were silently ignored would leave an operator believing in them.
void RefuseS3Flags(FlagReader& flags) {
  std::vector<gflags::CommandLineFlagInfo> all;
  gflags::GetAllFlags(&all);
  for (const gflags::CommandLineFlagInfo& flag : all) {
    if (!flag.filename.ends_with("s3_flags.cc")) continue;
    flags.Require("--" + flag.name, flag.current_value == flag.default_value,
                  "it needs --origin_type=s3");
  }
}

}  // namespace

void ReadS3Flags(FlagReader& flags, bool is_s3, Config& config) {
  if (!is_s3) return RefuseS3Flags(flags);
  const origin::Endpoint& endpoint = config.origin.endpoint;
  s3::ClientOptions clients;
  s3::OriginOptions options;
  ReadS3ClientFlags(flags, clients);
  ReadS3OriginFlags(flags, endpoint, options);
  ReadS3CredentialFlags(flags, options.credentials);
  if (!flags.status().ok()) return;
  S3Frontend made = flags.Take("--origin_type=s3", NewS3Frontend(clients, options, endpoint));
  config.frontend = std::move(made.frontend);
  config.origin_id = std::string(made.realm) + " " + endpoint.Url();
}

}  // namespace varve::server
