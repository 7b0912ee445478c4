// Made-up histories, as `git fast-import` streams. The same arguments give the same history.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { quickRandom } from './random.ts'

export const data = (text: string) => `data ${Buffer.byteLength(text)}\n${text}\n`

export const commitHeader = (number: number, ref = 'refs/heads/main') =>
  `commit ${ref}\nmark :${number + 1}\ncommitter Test <test@example.com> ${1_600_000_000 + number * 600} +0000\n${data(`Change ${number}`)}`

/** Source-like files in nested folders. Each commit edits a few, some far more often than others. */
export function* projectHistory({ commits = 3000, files = 400, lines = 150, tagEvery = 100 } = {}) {
  const random = quickRandom(1)
  const word = () => random(4000).toString(36).repeat(2)
  const line = () => `  ${word()}(${word()}, ${random(1000)}) // ${word()} ${word()}\n`
  const contents = Array.from({ length: files }, () => Array.from({ length: lines }, line))
  const put = (file) =>
    `M 644 inline src/part${file % 7}/unit${file % 23}/file${file}.c\n${data(contents[file].join(''))}`
  yield commitHeader(0)
  for (const file of contents.keys()) yield put(file)
  for (let number = 1; number < commits; number++) {
    yield commitHeader(number)
    for (let edits = 1 + random(3); edits > 0; edits--) {
      const file = random(1 + random(files))
      contents[file].splice(random(contents[file].length), random(3), line(), line())
      yield put(file)
    }
    if (number % tagEvery === 0) {
      yield `tag v${number}\nfrom :${number + 1}\ntagger Test <test@example.com> 1600000000 +0000\n${data('Release')}`
    }
  }
}

/** A stream that breaks off changes no ref. */
export async function fastImport(
  folder: string,
  stream: Iterable<string | Uint8Array>,
  settings: string[] = [],
) {
  function* whole() {
    let text = 'feature done\n'
    for (const piece of stream) {
      if (typeof piece === 'string') text += piece
      if (typeof piece === 'string' && text.length < 32_768) continue
      yield text
      text = ''
      if (typeof piece !== 'string') yield piece
    }
    yield `${text}done\n`
  }
  const child = spawn('git', ['-C', folder, ...settings, 'fast-import', '--quiet', '--force'], {
    stdio: ['pipe', 'inherit', 'inherit'],
    // Or glibc returns zlib's memory to the kernel after each object, which takes half the time.
    env: { ...process.env, MALLOC_TOP_PAD_: `${2 ** 24}` },
  })
  const [[code]] = await Promise.all([
    once(child, 'exit'),
    pipeline(Readable.from(whole()), child.stdin),
  ])
  if (code !== 0) throw new Error('git fast-import failed')
}

/** Makes a bare repository from the stream. With `repack`, it gets the deltas that a clone would have. */
export async function importHistory(
  folder: string,
  stream: Iterable<string | Uint8Array>,
  { repack = true } = {},
) {
  execFileSync('git', ['init', '-q', '--bare', '-b', 'main', folder])
  await fastImport(folder, stream)
  if (repack) execFileSync('git', ['-C', folder, 'repack', '-adfq'])
}
