// Requests as git sends them, replayed without git, so that only the server's work is timed.
import { execFile } from 'node:child_process'
import { Agent, request } from 'node:http'
import { promisify } from 'node:util'

export async function git(...args: string[]) {
  const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: '1', GIT_TERMINAL_PROMPT: '0' }
  const identity = [
    '-c',
    'user.name=Bench',
    '-c',
    'user.email=bench@example.com',
    '-c',
    'gc.auto=0',
  ]
  const { stdout } = await promisify(execFile)('git', [...identity, ...args], {
    env,
    maxBuffer: 2 ** 28,
  })
  return stdout.trimEnd()
}

const packet = (text: string) => `${(text.length + 5).toString(16).padStart(4, '0')}${text}\n`

const command = (name: string, args: string[]) =>
  `${packet(`command=${name}`)}0001${args.map(packet).join('')}0000`

export const lsRefs = (prefixes = ['HEAD', 'refs/heads/', 'refs/tags/']) =>
  command('ls-refs', [
    'peel',
    'symrefs',
    'unborn',
    ...prefixes.map((prefix) => `ref-prefix ${prefix}`),
  ])

export const fetchOf = (wants: string[], ...more: string[]) =>
  command('fetch', [
    'thin-pack',
    'no-progress',
    'include-tag',
    'ofs-delta',
    ...wants.map((oid) => `want ${oid}`),
    ...more,
  ])

const agent = new Agent({ keepAlive: true, timeout: 2000 })

/** Sends a version 2 request, drains the reply, and returns its length. A failed reply throws. */
export function replay(url: string, body: string) {
  const headers = {
    'git-protocol': 'version=2',
    'content-type': 'application/x-git-upload-pack-request',
  }
  return new Promise<number>((resolve, reject) => {
    const sent = request(
      `${url}/git-upload-pack`,
      { method: 'POST', headers, agent },
      (response) => {
        let [bytes, tail] = [0, '']
        response.on('data', (chunk) => {
          bytes += chunk.length
          tail = (tail + chunk.toString('latin1', Math.max(0, chunk.length - 200))).slice(-200)
        })
        response.on('error', reject)
        response.on('end', () => {
          // A fetch that is answered with acknowledgments alone would look very fast.
          const isWhole =
            response.statusCode === 200 &&
            tail.endsWith('0000') &&
            !/(ACK \w+|NAK)\n0000$/.test(tail)
          isWhole
            ? resolve(bytes)
            : reject(new Error(`${response.statusCode}: ${JSON.stringify(tail)}`))
        })
      },
    )
    sent.on('error', reject).end(body)
  })
}

export const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1]

export async function timed<Result>(work: () => Promise<Result>) {
  const start = performance.now()
  const result = await work()
  return { milliseconds: performance.now() - start, result }
}

export function printTable(rows: (string | number)[][]) {
  const lines = [rows[0], rows[0].map(() => '---'), ...rows.slice(1)]
  console.log(`${lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n')}\n`)
}
