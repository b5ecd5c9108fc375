/** The system's choice of light or dark holds until the reader makes their own. */
const KEY = 'xenledger-theme';
const { style } = document.documentElement;

export function restoreTheme(): void {
  style.colorScheme = localStorage.getItem(KEY) ?? '';
}

export function toggleTheme(): void {
  const isDark =
    style.colorScheme === '' ? matchMedia('(prefers-color-scheme: dark)').matches : style.colorScheme === 'dark';
  style.colorScheme = isDark ? 'light' : 'dark';
  localStorage.setItem(KEY, style.colorScheme);
}
