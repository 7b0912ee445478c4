import type { RepositoryView } from '../../access/repository-view.ts'
import type { AppContext } from '../../http/context.ts'
import { HttpError } from '../../http/http-error.ts'
import { changeSettings, renameRepository } from '../../operations/hosting/lifecycle.ts'
import { Choice, Field, type Fields, PostForm, submittedView } from '../forms.tsx'
import type { Html } from '../html.ts'
import { Notice } from '../parts/widgets.tsx'
import { visitorView } from '../session.ts'
import { editedSettings, editsIn, HIDDEN_FROM, remember, toFields } from './settings-form.ts'
import { settingsFrame, settingsUrl } from './settings-frame.tsx'
import { type Refused, submit } from './submission.ts'

export const BasicFields = ({ fields }: { fields: Fields }): Html => (
  <>
    <Field label="Description">
      <input name="description" value={fields.description} />
    </Field>
    <div class="pair">
      <Field label="Visibility">
        <Choice
          name="visibility"
          value={fields.visibility}
          options={{ private: 'Private: needs a token', public: 'Public: anyone can read' }}
        />
      </Field>
      <Field label="Default branch">
        <input name="defaultBranch" value={fields.defaultBranch} required autocapitalize="off" />
      </Field>
    </div>
  </>
)

const RefFields = ({ fields }: { fields: Fields }): Html => (
  <>
    <Field
      label="Protected refs"
      hint="Names or patterns that refuse force and delete, one a line."
    >
      <textarea name="protectedRefs" rows={2} placeholder="refs/heads/main">
        {fields.protectedRefs}
      </textarea>
    </Field>
    <div class="pair">
      {Object.entries(HIDDEN_FROM).map(([key, label]) => (
        <Field
          label={label}
          hint={key === 'transfer' && 'Prefixes such as refs/review, one a line.'}
        >
          <textarea name={key} rows={2}>
            {fields[key]}
          </textarea>
        </Field>
      ))}
    </div>
  </>
)

const DeliveryFields = ({ fields }: { fields: Fields }): Html => (
  <div class="pair wide">
    <Field label="Consistency">
      <Choice
        name="consistency"
        value={fields.consistency}
        options={{ strong: 'Strong: a push shows at once', edge: 'Edge: reads may lag a minute' }}
      />
    </Field>
    <Field label="Bundle URIs">
      <Choice
        name="bundleUri"
        value={fields.bundleUri}
        options={{ false: 'Off', true: 'Offered to clients' }}
      />
    </Field>
    <Field label="Smallest pack sent by URI, in bytes">
      <input type="number" name="packUriMinBytes" min={0} value={fields.packUriMinBytes} required />
    </Field>
    <Field label="Days to keep the ref log">
      <input
        type="number"
        name="refLogDays"
        min={0}
        step="any"
        value={fields.refLogDays}
        required
      />
    </Field>
  </div>
)

function show(c: AppContext, view: RepositoryView, refused?: Refused): Promise<Response> {
  const { name, settings } = view.repository
  const typed = refused?.fields ?? {}
  const fields: Fields = { name: typed.name ?? name, ...toFields(settings), ...editsIn(typed) }
  const url = settingsUrl(view, 'General')
  return settingsFrame(
    c,
    { view, title: 'General', problem: refused?.problem },
    <>
      {c.req.query('saved') && <Notice kind="success">The settings are saved.</Notice>}
      <PostForm c={c} action={url}>
        <h1>General</h1>
        <input type="hidden" name="shown" value={remember(settings)} />
        <BasicFields fields={fields} />
        <RefFields fields={fields} />
        <DeliveryFields fields={fields} />
        <button type="submit" class="primary">
          Save
        </button>
      </PostForm>
      {!view.namespace && (
        <>
          <PostForm c={c} action={`${url}/rename`} class="divided">
            <h2>Rename</h2>
            <Field label="New name" hint="The old name redirects until it is used again.">
              <input name="name" value={fields.name} required autocapitalize="off" />
            </Field>
            <button type="submit">Rename</button>
          </PostForm>
          <PostForm c={c} action={`${url}/delete`} class="divided">
            <h2>Delete</h2>
            <Field
              label={`Type ${name} to confirm`}
              hint="It can be restored for seven days, with the CLI or the API."
            >
              <input name="confirmation" required autocomplete="off" autocapitalize="off" />
            </Field>
            <button type="submit" class="danger">
              Delete this repository
            </button>
          </PostForm>
        </>
      )}
    </>,
  )
}

export const settingsPage = async (c: AppContext): Promise<Response> =>
  show(c, await visitorView(c, 'admin'))

/** `act` returns where to go next. */
const submitting =
  (act: (view: RepositoryView, fields: Fields) => Promise<string>) =>
  async (c: AppContext): Promise<Response> => {
    const view = await submittedView(c)
    return submit(
      c,
      async (fields) => c.redirect(await act(view, fields), 303),
      (refused) => show(c, view, refused),
    )
  }

export const submitSettings = submitting(async (view, fields) => {
  await changeSettings(view, editedSettings(fields, view.repository.settings))
  return `${settingsUrl(view, 'General')}?saved=1`
})

export const submitRename = submitting(async (view, { name = '' }) => {
  const state = await renameRepository(view, name.trim())
  return `/${state.name}/settings?saved=1`
})

export const submitDeletion = submitting(async ({ repository }, { confirmation }) => {
  if (confirmation?.trim() !== repository.name) {
    throw new HttpError(400, `nothing was deleted: type ${repository.name} to confirm`)
  }
  await repository.storage.directory().deleteRepository(repository.id)
  return '/'
})
