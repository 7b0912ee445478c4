// Forms that change something. Another site can make a browser post one, so each must come from
// our own origin, and carry a value that only our pages know.

import { isUtf8 } from 'node:buffer'
import type { MiddlewareHandler } from 'hono'
import type { Child } from 'hono/jsx'
import { fromByteString, KiB, percentDecode, toByteString } from '../../storage/format/bytes.ts'
import type { RepositoryView } from '../access/repository-view.ts'
import { isSameSecret, sign } from '../access/signing.ts'
import type { AppContext, AppEnv } from '../http/context.ts'
import { answerTo, HttpError } from '../http/http-error.ts'
import { readShortBody } from '../http/request-body.ts'
import { Refusal } from '../services/refusal.ts'
import type { Services } from '../services/services.ts'
import type { Html } from './html.ts'
import { Notice } from './parts/widgets.tsx'
import { sentence } from './parts/wording.tsx'
import { visitorSecret, visitorView } from './session.ts'

const MAX_FORM_BYTES = 256 * KiB

const csrfToken = (c: AppContext): string =>
  sign(c.env.adminSecret, 'web form', visitorSecret(c) ?? '')

export type Fields = Record<string, string | undefined>

/** By request, since a body can be read only once. */
const forms = new WeakMap<Services, Fields>()

export async function fieldsOf(c: AppContext): Promise<Fields> {
  const known = forms.get(c.env)
  if (known) return known
  const bytes = await readShortBody(c, MAX_FORM_BYTES, 'the form')
  if (!isUtf8(fromByteString(percentDecode(toByteString(bytes))))) {
    throw new HttpError(400, 'the form is not in UTF-8')
  }
  const text = new TextDecoder().decode(bytes)
  const fields = Object.fromEntries(new URLSearchParams(text))
  forms.set(c.env, fields)
  return fields
}

/** Before a sign-in everyone has the same form value, and the origin is what protects. */
export const refuseForgedForms: MiddlewareHandler<AppEnv> = async (c, next) => {
  const site = c.req.header('sec-fetch-site')
  if (site ? site !== 'same-origin' : c.req.header('origin') !== c.env.origin) {
    throw new HttpError(403, 'this form was not sent from a page of this site')
  }
  if (!isSameSecret((await fieldsOf(c)).csrf ?? '', csrfToken(c))) {
    throw new HttpError(403, 'this form is from before you signed in or out; reload it')
  }
  await next()
}

/** For a form of a repository's settings. Its URL has only the name, which another may have taken since. */
export async function submittedView(c: AppContext): Promise<RepositoryView> {
  const view = await visitorView(c, 'admin')
  const { repository = view.repository.id } = await fieldsOf(c)
  if (repository === view.repository.id) return view
  throw new HttpError(409, 'this form was for another repository of this name; reload it')
}

/** A refusal as a value, for a form to show beside what was typed. */
export const orRefusal = <Result,>(work: Promise<Result>): Promise<Result | HttpError> =>
  work.catch((error) => {
    if (error instanceof HttpError) return error
    if (error instanceof Refusal) return answerTo(error)
    throw error
  })

export const Problem = ({ of }: { of?: HttpError }): Html | null =>
  of ? <Notice kind="problem">{sentence(of.message)}</Notice> : null

interface PostFormProps {
  c: AppContext
  action: string
  class?: string
  children: Child
}

/** `?owner=` chooses among the issuers that know a visitor, and must do the same for the answer. */
function actionOf(c: AppContext, action: string): string {
  const owner = c.req.query('owner')
  return owner && !action.includes('?') ? `${action}?${new URLSearchParams({ owner })}` : action
}

export const PostForm = ({ c, children, action, ...attributes }: PostFormProps): Html => (
  <form method="post" action={actionOf(c, action)} {...attributes}>
    <input type="hidden" name="csrf" value={csrfToken(c)} />
    {c.env.client.repository && (
      <input type="hidden" name="repository" value={c.env.client.repository} />
    )}
    {children}
  </form>
)

export const Field = (props: { label: string; hint?: Child; children: Child }): Html => (
  // biome-ignore lint/a11y/noLabelWithoutControl: the control is among the children
  <label class="field">
    <span>{props.label}</span>
    {props.children}
    {props.hint && <small>{props.hint}</small>}
  </label>
)

interface ChoiceProps {
  name: string
  value?: string
  /** Labels by value. */
  options: Record<string, string>
}

export const Choice = ({ name, value, options }: ChoiceProps): Html => (
  <select name={name}>
    {Object.entries(options).map(([option, label]) => (
      <option value={option} selected={option === value}>
        {label}
      </option>
    ))}
  </select>
)
