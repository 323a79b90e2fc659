varve_library(varve_s3_protocol varve_sigv4 varve_http PkgConfig::libisal PkgConfig::libxxhash
              PkgConfig::pugixml)
