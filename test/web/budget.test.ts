import { expect } from 'vitest'
import { commitHeader, data } from '../harness/generate.ts'
import { serverTest } from '../harness/suite.ts'

const test = serverTest({ strict: true, durable: true })

const MOST_ROUND_TRIPS = 10
const DEEP = 'a/b/c/d/e/f/g/h'

/** Input for git fast-import: an index of many pages, with a deep file that only the first commit touches. */
function longHistory(commits: number) {
  const file = (path: string, text: string) => `M 644 inline ${path}\n${data(text)}`
  return Array.from({ length: commits }, (_, at) => {
    const path = `src/${at % 20}/${at % 7}.c`
    const first = at === 0 ? file(`${DEEP}/old.c`, 'old') + file('README.md', '# Title') : ''
    return commitHeader(at) + first + file(path, `${path}\n`.repeat(50) + at)
  }).join('')
}

// The deep file's newest change is one that a merge discards, so every guess on its path is wrong.
test('a cold tree, file or history page takes at most ten round trips', async ({ w }) => {
  await w.run(
    `git init -q source; cd source; git fast-import --quiet; git reset -q --hard; git push -q "$URL" main
    git switch -qc dropped; change ${DEEP}/old.c; git switch -q main; change README.md
    git merge -q --no-commit -s ours dropped 2>/dev/null; change src/2/2.c; git push -q "$URL" main
    for n in 1 2; do change src/1/1.c; git push -q "$URL" main; done`,
    { input: longHistory(3000) },
  )
  const old = await w.run('git -C source rev-parse main~2000')
  const token = await w.token('read')
  for (const path of [
    '',
    `tree/${old}/src/3`,
    `blob/main/${DEEP}/old.c`,
    `tree/main/${DEEP}`,
    `commits/main/${DEEP}/old.c`,
    'commits/main?page=50',
    'commits/main/src/1/1.c',
  ]) {
    await w.server.restart()
    await w.server.strict.setLatency(20)
    const reports = await w.server.strict.record(async () => {
      const response = await w.server.request(`/${w.name}/${path}`, { token })
      expect(response.status).toBe(200)
    })
    const { roundTrips, calls } = reports.find(({ name }) => name.startsWith('GET'))
    expect(roundTrips, `${path}: ${JSON.stringify(calls)}`).toBeLessThanOrEqual(MOST_ROUND_TRIPS)
  }
})
