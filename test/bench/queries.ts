// Merges, blame and search through the API, with stock git as the oracle and as the pace to keep.

import assert from 'node:assert/strict'
import { listAll } from '../harness/api.ts'
import { Random } from '../harness/random.ts'
import { median, timed } from './requests.ts'
import type { Scene } from './scene.ts'
import { importing, run } from './steps.ts'

const MERGES = 500
const BLAMED_FILES = 200

async function prepared({ w, source }: Scene) {
  const path = await source()
  await importing(w, path)()
  await w.repack()
  await run(
    w,
    `git clone -q --bare '${path}' stock; git -C stock repack -adqb; git -C stock commit-graph write --reachable --changed-paths`,
  )
  const git = (args: string) => w.attempt(`git -C stock ${args}`)
  return {
    git,
    lines: async (args: string) => (await git(args)).stdout.split('\n').filter(Boolean),
  }
}

class Race {
  readonly #times = [[], []]

  async both(ours, stock) {
    const results = [await timed(ours), await timed(stock)]
    results.forEach(({ milliseconds }, at) => void this.#times[at].push(milliseconds))
    return results.map(({ result }) => result)
  }

  toString() {
    const [ours, stock] = this.#times.map(median)
    return `median ${ours.toFixed(0)} ms to git's ${stock.toFixed(0)}`
  }
}

async function merges({ w }: Scene, { git, lines }) {
  const race = new Race()
  const counts = { clean: 0, same: 0, conflicts: 0, alsoConflicts: 0 }
  for (const line of await lines(
    `rev-list --min-parents=2 --max-parents=2 --parents -${MERGES} HEAD`,
  )) {
    const [merge, first, second] = line.split(' ')
    await w.server.api('POST', `/repos/${w.name}/refs`, {
      updates: [{ name: 'refs/heads/replay', rev: first, force: true }],
    })
    const [ours, stock] = await race.both(
      () =>
        w.server.tryApi('POST', `/repos/${w.name}/merges`, {
          branch: 'replay',
          rev: second,
          dryRun: true,
        }),
      () => git(`merge-tree --write-tree ${first} ${second}`),
    )
    assert.ok([200, 409].includes(ours.status), `${merge}: ${JSON.stringify(ours.body)}`)
    counts[stock.ok ? 'clean' : 'conflicts']++
    if (ours.status === 200) {
      assert.ok(stock.ok, `${merge}: git has a conflict`)
      assert.equal(ours.body.tree, stock.stdout.trim(), merge)
      counts.same++
    } else if (!stock.ok) counts.alsoConflicts++
  }
  return `git's tree for ${counts.same} of the ${counts.clean} that git merges; conflicts in ${counts.alsoConflicts} of its other ${counts.conflicts}; ${race}`
}

async function blames({ w }: Scene, { git, lines }) {
  const [race, random] = [new Race(), new Random('blame')]
  const files = (await lines('grep -Il . HEAD'))
    .map((line) => line.slice('HEAD:'.length))
    .filter((path) => /^[\w./-]+$/.test(path))
  let [same, all, count] = [0, 0, 0]
  for (; count < BLAMED_FILES && files.length > 0; count++) {
    const [path] = files.splice(random.below(files.length), 1)
    const [ours, stock] = await race.both(
      () => listAll(w, `/repos/${w.name}/blame?path=${path}`, undefined, 1000),
      () => git(`blame -l -s --root HEAD -- ${path}`),
    )
    const oids = ours.flatMap(({ oid, lines }) => Array(lines).fill(oid))
    const expected = stock.stdout.split('\n').slice(0, -1)
    same += expected.filter((line, at) => line.startsWith(oids[at])).length
    all += expected.length
  }
  return `${((100 * same) / all).toFixed(2)}% of ${all} lines in ${count} files agree; ${race}`
}

async function searches({ w }: Scene, { git }, patterns: string[], flags: string, query: string) {
  const race = new Race()
  for (const q of [...patterns, ...patterns, ...patterns]) {
    const [ours, stock] = await race.both(
      () =>
        listAll(w, `/repos/${w.name}/search?q=${encodeURIComponent(q)}${query}`, undefined, 1000),
      () => git(`grep -Inz ${flags} -e '${q}' HEAD`),
    )
    const expected = stock.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => line.slice('HEAD:'.length).split('\0', 2).join(' '))
    assert.deepEqual(
      ours.map(({ path, line }) => `${path} ${line}`),
      expected,
      q,
    )
  }
  return `the lines of git grep; ${race}`
}

/** Git does the same in a bare repository, with the fewest commands that can. */
async function commits({ w }: Scene, { lines }) {
  const race = new Race()
  const path = (await lines('ls-tree -r --name-only HEAD')).findLast((each) =>
    /^[\w.-]+\/[\w.-]+$/.test(each),
  )
  await run(w, 'git -C stock branch edits HEAD')
  for (let round = 0; round < 21; round++) {
    const [ours, stock] = await race.both(
      () =>
        w.server.api('POST', `/repos/${w.name}/commits`, {
          branch: 'edits',
          from: 'HEAD',
          message: 'Edit',
          changes: [{ path, content: `${round}\n`, mode: '100644' }],
        }),
      () =>
        w.run(`cd stock; git read-tree edits; git update-index --cacheinfo 100644,$(echo ${round} | git hash-object -w --stdin),${path}
        tree=$(git write-tree); git update-ref refs/heads/edits $(git commit-tree -p edits -m Edit $tree); echo $tree`),
    )
    assert.equal(ours.tree, stock)
  }
  return `${race}`
}

export async function queries(scene: Scene) {
  const stock = await prepared(scene)
  const { measure } = scene
  await measure('one-file commits', () => commits(scene, stock))
  await measure('searches for a string', () =>
    searches(scene, stock, ['TODO', 'deprecated', 'no such text'], '-F', ''),
  )
  await measure('searches for a pattern', () =>
    searches(
      scene,
      stock,
      ['fix(me|up)[: ]', 'copyright.*20[0-9]+'],
      '-Ei',
      '&regex=true&ignoreCase=true',
    ),
  )
  await measure('blame', () => blames(scene, stock))
  await measure('the last merges, replayed', () => merges(scene, stock))
}
