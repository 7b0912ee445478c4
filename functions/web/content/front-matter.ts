import { KiB } from '../../../storage/format/bytes.ts'
import { escapeHtml } from '../html.ts'

const FRONT_MATTER = /^---[ \t]*\r?\n(.*?\n)?(?:---|\.\.\.)[ \t]*(?:\r?\n|$)/s
const LONGEST_FRONT_MATTER = 16 * KiB

function tableOf(value: unknown): string {
  if (typeof value !== 'object' || !value) return escapeHtml(`${value ?? ''}`)
  const row = (tag: string, cells: unknown[]): string =>
    `<tr>${cells.map((cell) => `<${tag}>${tableOf(cell)}</${tag}>`).join('')}</tr>`
  return `<table>${Array.isArray(value) ? '' : row('th', Object.keys(value))}${row('td', Object.values(value))}</table>`
}

/** A YAML mapping at a document's start becomes a table, as on GitHub. Anything else there is Markdown. */
export async function splitFrontMatter(text: string): Promise<{ table: string; rest: string }> {
  const [whole, source = ''] = FRONT_MATTER.exec(text.slice(0, LONGEST_FRONT_MATTER)) ?? []
  if (whole === undefined) return { table: '', rest: text }
  const { parse } = await import('yaml')
  const rest = text.slice(whole.length)
  try {
    const value = parse(source, { schema: 'failsafe', maxAliasCount: 0, logLevel: 'error' })
    if (typeof value === 'string' || Array.isArray(value)) return { table: '', rest: text }
    return { table: tableOf(value), rest }
  } catch {
    return /^[\w-]+:/.test(source)
      ? { table: `<pre>${escapeHtml(source)}</pre>`, rest }
      : { table: '', rest: text }
  }
}
