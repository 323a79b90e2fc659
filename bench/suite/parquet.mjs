// node parquet.mjs write FILE...   Writes Parquet files of about 8 MB, with twenty columns each.
// node parquet.mjs read URL...     Reads one column of each, and prints the seconds and a digest.

import { createHash } from 'node:crypto'
import { asyncBufferFromUrl, parquetRead } from 'hyparquet'
import { parquetWriteFile } from 'hyparquet-writer'

const COLUMNS = 20
const ROWS = 50_000
const COLUMN_TO_READ = 'c8'

function write(filenames) {
  let state = 1
  const draw = () => (state = (state * 48271) % 2147483647) / 2147483647
  for (const filename of filenames) {
    const columnData = Array.from({ length: COLUMNS }, (_, number) => ({
      name: `c${number}`,
      type: 'DOUBLE',
      encoding: 'PLAIN',
      nullable: false,
      data: new Float64Array(ROWS).map(draw),
    }))
    parquetWriteFile({ filename, columnData, rowGroupSize: ROWS, codec: 'UNCOMPRESSED' })
  }
}

async function read(urls) {
  const digest = createHash('sha256')
  const began = performance.now()
  for (const url of urls) {
    const column = new Float64Array(ROWS).fill(NaN)
    await parquetRead({
      file: await asyncBufferFromUrl({ url }),
      columns: [COLUMN_TO_READ],
      onChunk: ({ columnData, rowStart }) => column.set(columnData, rowStart),
    })
    if (column.includes(NaN)) throw new Error(`${url}: rows are missing`)
    digest.update(column)
  }
  console.log((performance.now() - began) / 1000, digest.digest('hex'))
}

const [command, ...names] = process.argv.slice(2)
await { write, read }[command](names)
