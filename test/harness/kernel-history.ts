// A made-up history shaped like an operating system kernel's: very many files in deep folders, and
// topic branches of small edits that are merged for each release.
import { execFileSync } from 'node:child_process'
import { commitHeader, data, fastImport } from './generate.ts'
import { quickRandom } from './random.ts'

const FILES_A_FOLDER = 16
const FOLDERS_A_SUBSYSTEM = 20
const DEEPEST_FOLDER = 8

class Kernel {
  readonly #random = quickRandom(1)
  readonly #lines: string[]
  readonly #paths: string[]
  /** For each file, places in `#lines`. The text of them all would not fit in memory. */
  readonly #files: Uint16Array[]
  #marks = 0

  constructor(files: number) {
    const random = this.#random
    const word = () => this.#skewed(20_000).toString(36).padStart(3, '_')
    this.#lines = Array.from(
      { length: 2 ** 16 },
      () => `\t${word()}_${word()}(${word()}->${word()}, ${random(256)});\n`,
    )
    const folders = []
    for (let at = 0; at * FILES_A_FOLDER < files; at++) {
      const within = at % FOLDERS_A_SUBSYSTEM
      const parent = within === 0 ? `area${this.#skewed(24)}` : folders[at - 1 - random(within)]
      folders.push(
        `${parent
          .split('/')
          .slice(0, DEEPEST_FOLDER - 1)
          .join('/')}/part${at}`,
      )
    }
    this.#paths = Array.from(
      { length: files },
      (_, at) => `${folders[Math.floor(at / FILES_A_FOLDER)]}/unit${at}.c`,
    )
    this.#files = this.#paths.map(() => this.#someLines(20 + this.#skewed(this.#random(1200) + 1)))
  }

  /** Low numbers are much the likeliest. */
  #skewed(below: number) {
    return this.#random(1 + this.#random(below))
  }

  #someLines(count: number) {
    return Uint16Array.from({ length: count }, () => this.#skewed(this.#lines.length))
  }

  #edit(file: number) {
    const old = this.#files[file]
    const at = this.#random(old.length)
    const [added, rest] = [
      this.#someLines(1 + this.#skewed(8)),
      old.subarray(at + this.#skewed(10)),
    ]
    const edited = new Uint16Array(at + added.length + rest.length)
    edited.set(old.subarray(0, at))
    edited.set(added, at)
    edited.set(rest, at + added.length)
    this.#files[file] = edited
  }

  /** Lazily, so that a release that is stored already is passed over quickly. */
  #put(file: number) {
    return () => {
      let text = ''
      for (const line of this.#files[file]) text += this.#lines[line]
      return `M 644 inline ${this.#paths[file]}\ndata ${text.length}\n${text}\n`
    }
  }

  *#topic(base: string) {
    const size = FILES_A_FOLDER * FOLDERS_A_SUBSYSTEM
    const first = this.#skewed(Math.ceil(this.#files.length / size)) * size
    const [span, touched] = [Math.min(size, this.#files.length - first), new Set<number>()]
    yield `reset refs/heads/topic\nfrom ${base}\n`
    const commits = 1 + this.#skewed(50)
    for (let at = 0; at < commits; at++) {
      yield commitHeader(this.#marks++, 'refs/heads/topic')
      const near = this.#skewed(span)
      // Each is put once, or a version that no commit has would count as an object.
      const edited = new Set<number>()
      for (let edits = 1 + this.#skewed(5); edits > 0; edits--) {
        const file = first + ((near + this.#skewed(FILES_A_FOLDER)) % span)
        this.#edit(file)
        edited.add(file)
        touched.add(file)
      }
      for (const file of edited) yield this.#put(file)
    }
    const tip = this.#marks
    yield `${commitHeader(this.#marks++)}merge :${tip}\n`
    for (const file of touched) yield this.#put(file)
    return commits + 1
  }

  /** Releases must be taken in order. Each is whole once its tag exists. */
  *release(number: number, commits: number): Generator<string | (() => string)> {
    if (number === 0) {
      yield commitHeader(this.#marks++)
      for (const file of this.#files.keys()) yield this.#put(file)
    } else {
      const base = `refs/tags/v${number - 1}^0`
      yield `reset refs/heads/main\nfrom ${base}\n`
      for (let made = 0; made < commits; ) made += yield* this.#topic(base)
    }
    yield `tag v${number}\nfrom refs/heads/main\ntagger Test <test@example.com> 1600000000 +0000\n${data('Release')}`
  }
}

/**
 * Adds releases to the bare repository `folder` until it has `objects`. With the same shape, a later
 * call goes on where an earlier one ended or was stopped, and gives the same history.
 */
export async function growKernel(
  folder: string,
  {
    objects,
    files = 80_000,
    commitsARelease = 5000,
    onRelease = (_name: string, _objects: number) => {},
  },
) {
  execFileSync('git', ['init', '-q', '--bare', '-b', 'main', folder])
  const git = (...args: string[]) =>
    execFileSync('git', ['-C', folder, ...args], { encoding: 'utf8' })
  const stored = () => Number(/^in-pack: (\d+)/m.exec(git('count-objects', '-v'))[1])
  git('config', 'fastimport.unpackLimit', '0')
  const released = new Set(git('tag').split('\n'))
  const kernel = new Kernel(files)
  for (let number = 0; released.has(`v${number}`) || stored() < objects; number++) {
    const stream = kernel.release(number, commitsARelease)
    if (released.has(`v${number}`)) {
      for (const _piece of stream);
      continue
    }
    await fastImport(
      folder,
      stream.map((piece) => (typeof piece === 'string' ? piece : piece())),
      ['-c', 'pack.compression=0'],
    )
    onRelease(`v${number}`, stored())
  }
  git('update-ref', '-d', 'refs/heads/topic')
}
