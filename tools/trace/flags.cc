#include "tools/trace/flags.h"

#include <gflags/gflags.h>

DEFINE_string(trace, "", "The trace: a plain, gzip or zstd file, or - for standard input.");
DEFINE_string(trace_format, "auto",
              "auto, csv, ibm, oracleGeneral, msr, twitter, wikimedia or varve.");
DEFINE_string(trace_columns, "",
              "CSV columns by title or number, such as key=url,size=bytes or key=2,size=3.");
DEFINE_string(trace_object_size, "0", "Gives every object this size; 0 keeps the trace's sizes.");
DEFINE_string(trace_block_size, "0", "Cuts objects into blocks of this size, such as 4MB.");
DEFINE_string(trace_writes, "keep", "Writes, deletes and HEADs: keep, skip or as_reads.");
DEFINE_string(trace_limit, "0", "Stops after this many requests; 0 reads them all.");

namespace varve::trace {

Result<Options> OptionsFromFlags() {
  Options options;
  for (const std::string_view name : OptionNames()) {
    const std::string flag(name);
    const std::string value = gflags::GetCommandLineFlagInfoOrDie(flag.c_str()).current_value;
    if (Status set = SetOption(options, name, value); !set.ok()) return set.In("--" + flag);
  }
  return options;
}

}  // namespace varve::trace
