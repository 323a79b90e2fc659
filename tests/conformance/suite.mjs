// Drives the npm package http-cache-tests, installed under FOLDER.
//   node suite.mjs serve FOLDER PORT    its origin server, on loopback
//   node suite.mjs test FOLDER URL      its tests against a cache, with results as JSON
import { createRequire } from 'node:module'
import net from 'node:net'

const [mode, folder, where] = process.argv.slice(2)
const root = `${folder}/node_modules/http-cache-tests`

if (mode === 'serve') {
  // The package has no setting for its address, and would listen on all of them.
  const listen = net.Server.prototype.listen
  net.Server.prototype.listen = function (port) { return listen.call(this, port, '127.0.0.1') }
  Object.assign(process.env, {
    npm_config_protocol: 'http', npm_config_port: where, npm_config_pidfile: '/dev/null'
  })
  await import(`${root}/server/server.mjs`)
} else {
  const { runTests, getResults } = await import(`${root}/client/runner.mjs`)
  const { determineTestResult } = await import(`${root}/lib/display.mjs`)
  const { default: fetch } = await import(createRequire(`${root}/`).resolve('node-fetch'))
  const suites = [
    ...(await import(`${root}/tests/index.mjs`)).default,
    (await import(`${root}/tests/surrogate-control.mjs`)).default
  ]
  await runTests(suites, fetch, false, where)
  const results = getResults()
  const tests = suites.flatMap(suite => suite.tests).filter(test => test.id in results)
  console.log(JSON.stringify(tests.map(test => ({
    id: test.id,
    kind: test.kind ?? 'required',
    // As the package's own report has it: a test fails with any that it depends on.
    passed: determineTestResult(suites, test.id, results) ===
      determineTestResult(suites, test.id, { [test.id]: true }, false),
    reason: results[test.id] === true ? `depends on ${test.depends_on}` : results[test.id][1]
  }))))
}
